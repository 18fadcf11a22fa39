// One sink's backlog: the outbox entries that hold records which the sink wants, and has not committed.

/** The position just after an outbox entry. */
export interface EntryOffset {
  entry: number;
  /** The clock in microseconds, but at least the last sequence plus 1. So it rises even if the store is replaced. */
  sequence: number;
}

/** A sink's share of one entry. */
export interface Share extends EntryOffset {
  records: number;
  /** How many of those records are delivered. */
  sent: number;
  /** What the share costs on disk, and what the whole entry costs. */
  bytes: number;
  entryBytes: number;
}

export class Backlog {
  /** Records that are not delivered. */
  records = 0;
  bytes = 0;
  /** In order. Those before `first` are released, and are cut off in bulk. */
  private shares: Share[] = [];
  private first = 0;

  add(share: Share): void {
    this.shares.push(share);
    this.records += share.records - share.sent;
    this.bytes += share.bytes;
  }

  /** The first share after an entry. */
  after(entry: number): Share | undefined {
    return this.shares[this.indexAfter(entry)];
  }

  find(entry: number): Share | undefined {
    const share = this.after(entry - 1);
    return share?.entry === entry ? share : undefined;
  }

  /** The share may have been released. */
  markSent(share: Share, sent: number): void {
    if (this.find(share.entry)) this.records -= sent - share.sent;
    share.sent = sent;
  }

  resize(share: Share, bytes: number, entryBytes: number): void {
    this.bytes += bytes - share.bytes;
    Object.assign(share, { bytes, entryBytes });
  }

  /** The oldest shares, up to the entry `through`, that must go for the rest to fit in `maxBytes`. */
  excess(maxBytes: number, through: number): Share[] {
    let end = this.first;
    for (let { bytes } = this; bytes > maxBytes && this.shares[end]?.entry <= through; end++)
      bytes -= this.shares[end].bytes;
    return this.shares.slice(this.first, end);
  }

  /** Takes out the shares up to an entry, and returns them. */
  release(through: number): Share[] {
    const released = this.shares.slice(this.first, this.indexAfter(through));
    for (const { records, sent, bytes } of released) {
      this.records -= records - sent;
      this.bytes -= bytes;
    }
    this.first += released.length;
    if (this.first * 2 > this.shares.length) [this.shares, this.first] = [this.shares.slice(this.first), 0];
    return released;
  }

  private indexAfter(entry: number): number {
    let low = this.first;
    for (let high = this.shares.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (this.shares[middle].entry <= entry) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
