// One key's late events, by stretch of their own time. Senders with different clocks each get their own buckets, and a
// bucket is freed once it has been quiet for long enough.

/** By the late state's age: when an event is judged, and until when it is kept. */
export interface Visit {
  now: number;
  until: number;
}

/** How many different times one key's late events may be spread over. Past that, the bucket that was used longest ago goes. */
export const MOST_BUCKETS = 256;

type Saved = [name: number, until: number, value: unknown][];

export class Buckets<Value> {
  /** The bucket that was used last comes last. */
  private readonly buckets = new Map<number, { value: Value; until: number }>();

  constructor(private readonly most = MOST_BUCKETS) {}

  find(name: number, { now }: Visit): Value | undefined {
    const bucket = this.buckets.get(name);
    return bucket && bucket.until > now ? bucket.value : undefined;
  }

  /** Finds or makes a bucket, and keeps it for longer. */
  use(name: number, visit: Visit, make: () => Value): Value {
    const { buckets } = this;
    const value = this.find(name, visit) ?? make();
    buckets.delete(name);
    buckets.set(name, { value, until: visit.until });
    if (buckets.size > this.most) buckets.delete(buckets.keys().next().value!);
    return value;
  }

  /** Frees a bucket sooner, unless it is used again before then. */
  shorten(name: number, until: number, isBig: (value: Value) => boolean): void {
    const bucket = this.buckets.get(name);
    if (bucket && isBig(bucket.value)) bucket.until = Math.min(bucket.until, until);
  }

  delete(name: number): void {
    this.buckets.delete(name);
  }

  names(): number[] {
    return [...this.buckets.keys()];
  }

  expire(now: number): void {
    for (const [name, { until }] of this.buckets) if (until <= now) this.buckets.delete(name);
  }

  sum(sizeOf: (value: Value) => number): number {
    let total = 0;
    for (const { value } of this.buckets.values()) total += sizeOf(value);
    return total;
  }

  save(saveValue: (value: Value) => unknown): unknown {
    return Array.from(this.buckets, ([name, { value, until }]) => [name, until, saveValue(value)]) satisfies Saved;
  }

  load(saved: unknown, loadValue: (saved: unknown) => Value): void {
    for (const [name, until, value] of saved as Saved) this.buckets.set(name, { value: loadValue(value), until });
  }
}
