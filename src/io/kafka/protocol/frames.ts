// Reads a socket's replies each into one buffer, with no copy, and uses big buffers again. Fresh memory is dear:
// the system clears it page by page, and the garbage collector runs early because of it.
import type { OnReadOpts } from 'node:net';
import { KIB, MIB } from '../../../base/limits';

const SIZE_BYTES = 4;
const SCRATCH_BYTES = 64 * KIB;
const POOLED_BYTES = 9 * MIB;
const POOLED_FROM_BYTES = MIB;
/** Anything else that listens on the port seems to announce more than this. */
const MOST_FRAME_BYTES = 256 * MIB;

/** Weakly held, so that an idle process gives them back. */
const spare: WeakRef<ArrayBufferLike>[] = [];
/** How many users each pooled buffer has. One that is never released is simply collected. */
const users = new WeakMap<ArrayBufferLike, number>();

function allocate(size: number): Buffer {
  if (size < POOLED_FROM_BYTES || size > POOLED_BYTES) return Buffer.allocUnsafe(size);
  let memory: ArrayBufferLike | undefined;
  while (!memory && spare.length > 0) memory = spare.pop()!.deref();
  memory ??= Buffer.allocUnsafeSlow(POOLED_BYTES).buffer;
  users.set(memory, 0);
  return Buffer.from(memory, 0, size);
}

/** Says that part of a reply is in use. All parts must be held before the first is released. */
export function hold({ buffer }: Buffer): void {
  if (users.has(buffer)) users.set(buffer, users.get(buffer)! + 1);
}

/** Once every holder has called this, the bytes will be overwritten. */
export function release({ buffer }: Buffer): void {
  const count = users.get(buffer);
  if (count === undefined) return;
  users.set(buffer, count - 1);
  if (count === 1 && users.delete(buffer)) spare.push(new WeakRef(buffer));
}

/** Gives each frame whole, with the size that it starts with. */
export function readFrames(onFrame: (frame: Buffer) => void, onNonsense: () => void): OnReadOpts {
  const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  const size = Buffer.alloc(SIZE_BYTES);
  /** What is being filled: the size, or the frame. */
  let target: Buffer = size;
  let filled = 0;

  function advance(bytes: number): boolean {
    filled += bytes;
    if (target === size && filled === SIZE_BYTES) {
      if (size.readUInt32BE() > MOST_FRAME_BYTES) return false;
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
      let sensible = into === scratch || advance(read);
      for (let at = 0; into === scratch && at < read && sensible;) {
        const copied = scratch.copy(target, filled, at, read);
        at += copied;
        sensible = advance(copied);
      }
      if (!sensible) onNonsense();
      return sensible;
    },
  };
}
