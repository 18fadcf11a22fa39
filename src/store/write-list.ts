// Changes to the store as plain data, so that an actor can answer with them.
import type { Writes } from './store';

export class WriteList implements Writes {
  /** A key, then its value, and so on. No value means that the key is deleted. */
  private readonly entries: (Buffer | undefined)[] = [];

  /** Copies the value, because `pack` uses its buffer again. */
  put(key: Buffer, value: Buffer): void {
    this.entries.push(key, Buffer.from(value));
  }

  delete(key: Buffer): void {
    this.entries.push(key, undefined);
  }

  applyTo(writes: Writes): void {
    const { entries } = this;
    for (let at = 0; at < entries.length; at += 2) {
      const value = entries[at + 1];
      if (value) writes.put(entries[at]!, value);
      else writes.delete(entries[at]!);
    }
  }
}
