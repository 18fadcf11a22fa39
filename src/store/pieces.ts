// A store for values of any size, on top of a store for small values only. A big value is kept as numbered pieces.
import { FatalError } from '../base/errors';
import { keyInPiece, pieceKey } from './keys';
import type { Changes, Store } from './store';

/** A big value's own key holds this byte and then the number of pieces. Other values start with a version, never 0. */
const IN_PIECES = 0;

const nameOf = (key: Buffer): string => key.toString('latin1');

export class PiecedStore implements Store {
  /** The number of pieces of each big value, including changes that are not written yet. */
  private readonly counts = new Map<string, number>();

  private constructor(
    private readonly inner: Store,
    private readonly pieceBytes: number,
  ) {}

  static async open(inner: Store, pieceBytes: number): Promise<PiecedStore> {
    const store = new PiecedStore(inner, pieceBytes);
    for (const key of (await inner.keys(pieceKey(0))).map(keyInPiece))
      store.counts.set(nameOf(key), inner.get(key)!.readUInt32BE(1));
    return store;
  }

  get(key: Buffer): Buffer | undefined {
    const value = this.inner.get(key);
    if (value?.[0] !== IN_PIECES) return value;
    const pieces = Array.from({ length: value.readUInt32BE(1) }, (_, piece) => this.inner.get(pieceKey(piece, key)));
    if (pieces.includes(undefined)) throw new FatalError('the changelog is damaged: part of a value is missing');
    return Buffer.concat(pieces as Buffer[]);
  }

  keys(prefix: Buffer, limit?: number, after?: Buffer): Promise<Buffer[]> {
    return this.inner.keys(prefix, limit, after);
  }

  changes(): Changes {
    const changes = this.inner.changes();
    return {
      put: (key, value) => {
        const count = value.length > this.pieceBytes ? Math.ceil(value.length / this.pieceBytes) : 0;
        this.recount(key, count, changes);
        if (count === 0) return changes.put(key, value);
        for (let piece = 0; piece < count; piece++)
          changes.put(pieceKey(piece, key), value.subarray(piece * this.pieceBytes, (piece + 1) * this.pieceBytes));
        const pointer = Buffer.alloc(5, IN_PIECES);
        pointer.writeUInt32BE(count, 1);
        changes.put(key, pointer);
      },
      delete: (key) => {
        this.recount(key, 0, changes);
        changes.delete(key);
      },
      write: (sync) => changes.write(sync),
    };
  }

  async clear(prefix: Buffer): Promise<void> {
    const changes = this.changes();
    for (const name of [...this.counts.keys()])
      if (name.startsWith(nameOf(prefix))) changes.delete(Buffer.from(name, 'latin1'));
    await changes.write(true);
    await this.inner.clear(prefix);
  }

  close(): Promise<void> {
    return this.inner.close();
  }

  private recount(key: Buffer, count: number, changes: Changes): void {
    if (count === 0 && this.counts.size === 0) return;
    const name = nameOf(key);
    for (let piece = count; piece < (this.counts.get(name) ?? 0); piece++) changes.delete(pieceKey(piece, key));
    if (count > 0) this.counts.set(name, count);
    else this.counts.delete(name);
  }
}
