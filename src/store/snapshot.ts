// Encodes stored values: a version byte, then msgpack that can be decoded without any other value.
import { Packr } from 'msgpackr';
import { FatalError, messageOf } from '../base/errors';
import type { Store } from './store';

const VERSION = 1;

const packr = new Packr({ moreTypes: true, copyBuffers: true });

/** Tells msgpackr to leave one byte free before the value, and to reuse its buffer for the next value. */
const REUSING = 2048 + 512 + 1;

/** The returned bytes are valid only until the next call. */
export function pack(value: unknown): Buffer {
  const packed = packr.pack(value, REUSING) as Buffer & { start: number; end: number };
  packed[packed.start] = VERSION;
  return packed.subarray(packed.start, packed.end);
}

export function unpack<T>(bytes: Buffer): T {
  if (bytes[0] > VERSION) throw new FatalError('the state folder was written by a newer Picket: upgrade this one');
  try {
    if (bytes[0] !== VERSION) throw new Error('a value has no version');
    return packr.unpack(bytes.subarray(1)) as T;
  } catch (error) {
    throw new FatalError(
      `the state folder is damaged (${messageOf(error)}): restore a backup, or move it away to start afresh`,
    );
  }
}

export function read<T>(store: Store, key: Buffer): T | undefined {
  const bytes = store.get(key);
  return bytes && unpack<T>(bytes);
}
