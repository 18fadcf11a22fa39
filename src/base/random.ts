// Seeded random numbers, so that a seed gives the same traffic and the same forest on any machine.

export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = seed | 0;
  }

  /** From 0 up to 1: a counter, scrambled by MurmurHash3's finaliser. */
  next(): number {
    let bits = (this.state = (this.state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 to `count - 1`. */
  below(count: number): number {
    return Math.floor(this.next() * count);
  }

  /** A whole number, both ends included. */
  between(least: number, most: number): number {
    return least + this.below(most - least + 1);
  }

  chance(share: number): boolean {
    return this.next() < share;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)];
  }

  /**
   * Like `below`, but the nth number is about 1/n^skew as likely as the first. This inverts the continuous form of
   * Zipf's law, which needs no table however many keys there are.
   */
  skewed(count: number, skew: number): number {
    if (skew === 0) return this.below(count);
    const power = 1 - skew;
    const share = this.next();
    const rank = power === 0 ? (count + 1) ** share : (1 + share * ((count + 1) ** power - 1)) ** (1 / power);
    return Math.min(count, Math.floor(rank)) - 1;
  }
}
