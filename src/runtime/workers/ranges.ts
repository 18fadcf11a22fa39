// Where a text is cut into splits, and how a worker thread reads one range of a plain file.
import { readSync } from 'node:fs';
import { asBuffer, digest } from '../../base/bytes';
import { KIB } from '../../base/limits';
import type { RangeAnswer, RangeJob, Seam } from './jobs';

const NEWLINE = 0x0a;
/** How far back from a split's end an object that starts a line is looked for. */
const OBJECT_REACH = 64 * KIB;
const SEAM_BYTES = KIB;
const SEAM_DIGITS = 16;

/** The best place to end a split within these bytes: after a line, or at their end if no line ends in them. */
export function cutIn(bytes: Buffer): number {
  // Pretty-printed JSON can be cut only before an object that starts a line.
  const from = Math.max(bytes.length - OBJECT_REACH, 0);
  const object = bytes.subarray(from).lastIndexOf('\n{');
  return (object >= 0 ? from + object : bytes.lastIndexOf(NEWLINE)) + 1 || bytes.length;
}

/** A word with 1 in each byte that is a newline. */
function newlinesIn(bytes: number): number {
  const word = bytes ^ 0x0a0a0a0a;
  return ~(((word & 0x7f7f7f7f) + 0x7f7f7f7f) | word | 0x7f7f7f7f) >>> 7;
}

/** Counts newlines, sixteen bytes at a time. */
export function countLines(bytes: Buffer): number {
  const unaligned = Math.min(-bytes.byteOffset & 3, bytes.length);
  const count = ((bytes.length - unaligned) >> 4) * 4;
  const words = new Int32Array(bytes.buffer, count > 0 ? bytes.byteOffset + unaligned : 0, count);
  let lines = 0;
  for (let at = 0; at < unaligned; at++) if (bytes[at] === NEWLINE) lines++;
  for (let i = 0; i < count; i += 4) {
    const counts =
      newlinesIn(words[i]) + newlinesIn(words[i + 1]) + newlinesIn(words[i + 2]) + newlinesIn(words[i + 3]);
    lines += Math.imul(counts, 0x01010101) >>> 24;
  }
  for (let at = unaligned + count * 4; at < bytes.length; at++) if (bytes[at] === NEWLINE) lines++;
  return lines;
}

/** Returns false if the file ends first. */
function fill(descriptor: number, target: Uint8Array, position: number): boolean {
  for (let at = 0, read; at < target.length; at += read) {
    read = readSync(descriptor, target, at, target.length - at, position + at);
    if (read === 0) return false;
  }
  return true;
}

function seamOf(overlap: Buffer): Seam {
  return { cut: cutIn(overlap), hash: digest(overlap.subarray(-SEAM_BYTES), SEAM_DIGITS) };
}

/** Gives undefined if the file is too short for the range, or no longer starts as it did. */
export function readRange(job: RangeJob): RangeAnswer | undefined {
  const { descriptor, start, opening, offset, before, after } = job;
  const memory = asBuffer(job.memory);
  // The opening is read last, so that it vouches for the bytes that were read before.
  const found = Buffer.allocUnsafe(opening.length);
  if (!fill(descriptor, memory, start + offset) || !fill(descriptor, found, start) || !found.equals(opening))
    return undefined;
  const [head, tail] = [seamOf(memory.subarray(0, before)), seamOf(memory.subarray(memory.length - after))];
  const bytes = memory.subarray(head.cut, memory.length - after + tail.cut) as Buffer<ArrayBuffer>;
  return { bytes, lines: countLines(bytes), head, tail };
}
