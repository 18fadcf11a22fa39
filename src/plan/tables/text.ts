// A table's file as UTF-8 text, in pieces that are small enough to decode between two turns of the event loop.
import { fstatSync, readSync } from 'node:fs';
import { KIB, MAX_TABLE_BYTES, MIB } from '../../base/limits';
import { isParquet, MAGIC_BYTES } from '../../io/parquet/magic';
import { isGzip, textOf } from '../../sources/encoding';

const PIECE_BYTES = 32 * KIB;
const PIECE_ROWS = 512;
/** Deflate cannot pack more than this many bytes into one. */
const BEST_RATIO = 1032;
const NEWLINE = Buffer.from('\n');

/** A position of null reads on from the last read, which works in a pipe too. */
function readAt(descriptor: number, position: number | null, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  return bytes.subarray(0, readSync(descriptor, bytes, 0, length, position));
}

async function* stored(descriptor: number, isFile: boolean): AsyncGenerator<Buffer> {
  for (let at = 0, piece; (piece = readAt(descriptor, isFile ? at : null, PIECE_BYTES)).length > 0; at += piece.length)
    yield piece;
}

/** One line of JSON for each row. */
async function* parquetText(descriptor: number, size: number): AsyncGenerator<Buffer> {
  const { ParquetFile } = await import('../../io/parquet/parquet-file');
  const read = async (start: number, end: number): Promise<Buffer> => readAt(descriptor, start, end - start);
  const file = await ParquetFile.open({ name: '', size, read });
  // A file with no rows is an empty table.
  yield Buffer.from('[]\n');
  for (const group of file.groups('')) {
    for (const reader = file.read(group, 0); !reader.isDone;) {
      const { bytes, ends } = await reader.next(PIECE_ROWS);
      yield Buffer.concat(Array.from(ends).flatMap((end, i) => [bytes.subarray(ends[i - 1] ?? 0, end), NEWLINE]));
    }
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_TABLE_BYTES)
    throw new Error(
      `it has more than ${MAX_TABLE_BYTES / MIB} MiB of text, which is the limit for a table. Leave out rows or columns`,
    );
}

/** Calls `pause` after each piece of work. */
export async function* tableText(descriptor: number, pause: () => Promise<void> | undefined): AsyncGenerator<Buffer> {
  const stats = fstatSync(descriptor);
  const isFile = stats.isFile();
  const start = isFile ? readAt(descriptor, 0, MAGIC_BYTES) : Buffer.alloc(0);
  async function* limited(text: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const bytes of text) {
      checkSize((size += bytes.length));
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        yield bytes.subarray(at, at + PIECE_BYTES);
        await pause();
      }
    }
  }
  if (isParquet(start)) return yield* limited(parquetText(descriptor, stats.size));
  if (!isGzip(start)) checkSize(stats.size);
  // Unpacking is far quicker than decoding, so a first pass finds a text that is too big long before its rows would.
  else if (stats.size * BEST_RATIO > MAX_TABLE_BYTES) {
    let size = 0;
    for await (const { length } of textOf(stored(descriptor, isFile))) {
      checkSize((size += length));
      await pause();
    }
  }
  yield* limited(textOf(stored(descriptor, isFile)));
}
