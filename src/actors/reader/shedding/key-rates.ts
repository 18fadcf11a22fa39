// How busy each Kafka key has been recently, in fixed memory, and so how far to thin it. A count-min sketch of two
// rows.

const ROW_BITS = 14;
const ROW = 1 << ROW_BITS;
/** Rates are measured again after this many records: soon at first, then less often. */
const [FIRST_EPOCH, LAST_EPOCH] = [1024, 32_768];

export class KeyRates {
  private counts = new Uint32Array(2 * ROW);
  private rates = new Uint32Array(2 * ROW);
  /** The last epoch's counts that are not 0, in ascending order, from one row. */
  private sorted = new Uint32Array(0);
  private total = 0;
  private epoch = FIRST_EPOCH;
  private left = FIRST_EPOCH;

  /** Counts a record, and returns its key's rate. A start of -1 means no key: all such records count as one key. */
  count(bytes: Buffer, start: number, end: number): number {
    let hash = 0x811c9dc5;
    for (let at = start; at >= 0 && at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
    const first = hash >>> (32 - ROW_BITS);
    const second = ROW + ((hash ^ (hash >>> 7)) & (ROW - 1));
    const { counts, rates } = this;
    // A key that has only now become busy is detected by this epoch's count.
    const rate = Math.max(Math.min(rates[first], rates[second]), Math.min(++counts[first], ++counts[second]));
    if (--this.left === 0) this.nextEpoch();
    return rate;
  }

  /** The rate to cut every busier key down to, so that this share of all records is kept. */
  capFor(share: number): number {
    const { sorted } = this;
    let room = share * this.total;
    for (let i = 0; i < sorted.length; room -= sorted[i++]) {
      if (sorted[i] * (sorted.length - i) > room) return room / (sorted.length - i);
    }
    return Infinity;
  }

  private nextEpoch(): void {
    [this.rates, this.counts] = [this.counts, this.rates.fill(0)];
    this.sorted = this.rates.subarray(0, ROW).filter(Boolean).sort();
    this.total = this.epoch;
    // The rates come from the epoch that has ended, so the next epoch may be only a little longer.
    this.left = this.epoch = Math.min(Math.ceil(this.epoch * 1.25), LAST_EPOCH);
  }
}
