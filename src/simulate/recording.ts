// Reads a recorded file of CSV or JSON lines, and moves its times to a new start and a new speed.
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf, PipelineError } from '../base/errors';
import { MAX_RECORD_BYTES } from '../base/limits';
import type { Log } from '../base/log';
import { isColumnNumber, isJsonLine, locator, type Locate } from './locate';
import type { Outgoing } from './send';
import { readStamp, type Unit } from './stamps';

/** Where a line has its time and its key: a JSON field, a header's name, or a column's number from 1. */
export interface Layout {
  time: string;
  unit?: Unit;
  key?: string;
}

export interface RecordingOptions extends Layout {
  start: number;
  speed: number;
  count?: number;
  /** In ms of the new times. */
  duration?: number;
  /** Whether a CSV header is sent too. */
  header: boolean;
}

/** If this many lines have no time, and no line has had one, the layout is wrong. */
const MAX_LINES_BEFORE_A_TIME = 100;

/** Lines keep their order, so the recording's disorder is kept. A line with no usable time is sent unchanged. */
export async function* retime(file: string, options: RecordingOptions, log: Log): AsyncGenerator<Outgoing[]> {
  const { start, speed, unit, count = Infinity, duration = Infinity } = options;
  let find: { time: Locate; key?: Locate } | undefined;
  let origin: number | undefined;
  let due = start;
  let [events, untimed] = [0, 0];
  let batch: Outgoing[] = [];

  reading: for await (const lines of readLines(file)) {
    for (const line of lines) {
      const first = find === undefined;
      find ??= { time: locator(options.time, line), key: options.key ? locator(options.key, line) : undefined };
      const span = find.time(line);
      const stamp = span && readStamp(line.slice(...span).trim(), unit);
      if (first && !isJsonLine(line) && (!stamp || !isColumnNumber(options.time))) {
        if (options.header) batch.push({ time: due, key: null, value: line });
        continue;
      }
      let value = line;
      if (stamp) {
        origin ??= stamp.time;
        const time = start + (stamp.time - origin) / speed;
        due = Math.max(due, time);
        value = line.slice(0, span[0]) + stamp.write(time) + line.slice(span[1]);
      } else if (++untimed >= MAX_LINES_BEFORE_A_TIME && origin === undefined) break reading;
      if (due - start >= duration) break reading;
      const keySpan = find.key?.(line);
      batch.push({ time: due, key: (keySpan && line.slice(...keySpan)) || null, value });
      if (++events >= count && origin !== undefined) break reading;
    }
    if (origin === undefined) continue;
    yield batch;
    batch = [];
  }

  if (origin === undefined) {
    const expected = 'it must be CSV, or JSON with one object a line, and its times ISO 8601 or epoch numbers';
    throw new PipelineError(`${file}: found no time in '${options.time}'; name the place with --time (${expected})`);
  }
  yield batch;
  if (untimed > 0) log.warn({ file, lines: untimed }, 'lines with no usable time were sent unchanged');
}

/** Yields the lines that are not blank, several at a time. */
async function* readLines(file: string): AsyncGenerator<string[]> {
  let rest = '';
  for await (const chunk of await openText(file)) {
    const lines = (rest + (chunk as string)).replace(/^\ufeff/, '').split(/\r?\n/);
    rest = lines.pop() ?? '';
    if (rest.length > MAX_RECORD_BYTES) throw new Error(`${file}: a line is longer than ${MAX_RECORD_BYTES} bytes`);
    yield lines.filter((line) => line.trim() !== '');
  }
  if (rest.trim() !== '') yield [rest];
}

/** Gzip is recognised by its first bytes, whatever the file's name. */
async function openText(file: string): Promise<Readable> {
  let handle;
  try {
    handle = await open(file);
    const { buffer: magic } = await handle.read(Buffer.alloc(2), 0, 2, 0);
    const bytes = handle.createReadStream();
    // An error on either side reaches the reader through the last stream.
    const stream = magic[0] === 0x1f && magic[1] === 0x8b ? pipeline(bytes, createGunzip(), () => {}) : bytes;
    return stream.setEncoding(magic[0] === 0xff && magic[1] === 0xfe ? 'utf16le' : 'utf8');
  } catch (error) {
    await handle?.close();
    throw new PipelineError(`cannot read ${file}: ${messageOf(error)}`);
  }
}
