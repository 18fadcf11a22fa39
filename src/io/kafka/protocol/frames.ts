// Reads each reply from a socket into one buffer, with no copy, and reuses big buffers. New memory is expensive: the
// system clears it page by page, and it makes the garbage collector run early.
import type { OnReadOpts } from 'node:net';
import { KIB, MIB } from '../../../base/limits';

const SIZE_BYTES = 4;
const SCRATCH_BYTES = 64 * KIB;
const POOLED_BYTES = 9 * MIB;
const POOLED_FROM_BYTES = MIB;
/** When a server that is not Kafka answers, its first four bytes usually read as a larger size than this. */
const MAX_FRAME_BYTES = 256 * MIB;

/** Weak references, so that an idle process frees these buffers. */
const spare: WeakRef<ArrayBufferLike>[] = [];
/** By pooled buffer. A buffer that is never released is left to the garbage collector. */
const referenceCounts = new WeakMap<ArrayBufferLike, number>();

function allocate(size: number): Buffer {
  if (size < POOLED_FROM_BYTES || size > POOLED_BYTES) return Buffer.allocUnsafe(size);
  let memory: ArrayBufferLike | undefined;
  while (!memory && spare.length > 0) memory = spare.pop()!.deref();
  memory ??= Buffer.allocUnsafeSlow(POOLED_BYTES).buffer;
  referenceCounts.set(memory, 0);
  return Buffer.from(memory, 0, size);
}

/** Marks a part of a reply as in use. Retain all parts before releasing the first. */
export function retain({ buffer }: Buffer): void {
  if (referenceCounts.has(buffer)) referenceCounts.set(buffer, referenceCounts.get(buffer)! + 1);
}

/** When every `retain` has had its `release`, the bytes may be overwritten. */
export function release({ buffer }: Buffer): void {
  const count = referenceCounts.get(buffer);
  if (count === undefined) return;
  referenceCounts.set(buffer, count - 1);
  if (count === 1 && referenceCounts.delete(buffer)) spare.push(new WeakRef(buffer));
}

/** Passes each whole frame to `onFrame`, including the four bytes of its size. */
export function readFrames(onFrame: (frame: Buffer) => void, onInvalid: () => void): OnReadOpts {
  const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  const size = Buffer.alloc(SIZE_BYTES);
  /** What is being filled: the size, or the frame. */
  let target: Buffer = size;
  let filled = 0;

  function advance(bytes: number): boolean {
    filled += bytes;
    if (target === size && filled === SIZE_BYTES) {
      if (size.readUInt32BE() > MAX_FRAME_BYTES) return false;
      target = allocate(SIZE_BYTES + size.readUInt32BE());
      size.copy(target);
    }
    if (filled < target.length) return true;
    const frame = target;
    [target, filled] = [size, 0];
    onFrame(frame);
    return true;
  }

  return {
    buffer: () => (target.length - filled > SCRATCH_BYTES ? target.subarray(filled) : scratch),
    callback(read, into) {
      let valid = into === scratch || advance(read);
      for (let at = 0; into === scratch && at < read && valid;) {
        const copied = scratch.copy(target, filled, at, read);
        at += copied;
        valid = advance(copied);
      }
      if (!valid) onInvalid();
      return valid;
    },
  };
}
