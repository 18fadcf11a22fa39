// The thread that makes the lake's files, for all of a process's sinks.
import { asBuffer } from '../../base/bytes';
import { MIB } from '../../base/limits';
import { serve } from '../../base/thread';
import { INDEX_WIDTH, linesOf, TAG, type RecordBatch } from '../../rules/records/batch';
import { folderOf, LAKE_VERSION, TIME } from './layout';
import { Series } from './series';
import type { Job, MadeFile } from './writer';

/** Limits on JSON characters: in one row group, which is encoded at once, and in all waiting records of one sink. */
const GROUP_CHARACTERS = 8 * MIB;
const WAITING_CHARACTERS = 32 * MIB;
const BEFORE_DATE = `"${TIME}":"`;

/** By sink, and then by date, kind and rule. */
const gathered = new Map<number, Map<string, Series>>();

function add(series: Map<string, Series>, records: RecordBatch): void {
  linesOf({ ...records, bytes: asBuffer(records.bytes) }).forEach((line, i) => {
    const { kind, rule } = records.tags[records.index[i * INDEX_WIDTH + TAG]];
    const at = line.indexOf(BEFORE_DATE) + BEFORE_DATE.length;
    const date = line.slice(at, line.indexOf('T', at));
    const name = `${date} ${kind} ${rule}`;
    if (!series.has(name)) series.set(name, new Series(folderOf(rule, date), { version: LAKE_VERSION, kind, rule }));
    series.get(name)!.add(line);
  });
}

function encodeLargest(all: Series[], fileSize: number): void {
  for (;;) {
    const largest = all.reduce((a, b) => (b.waiting > a.waiting ? b : a));
    const isCrowded = all.reduce((total, { waiting }) => total + waiting, 0) >= WAITING_CHARACTERS;
    if (!isCrowded && largest.waiting < Math.min(GROUP_CHARACTERS, fileSize)) return;
    largest.encode();
  }
}

serve<Job>((job, memory): number | MadeFile[] | undefined => {
  const series = gathered.get(job.sink) ?? new Map<string, Series>();
  if (job.type === 'add') {
    gathered.set(job.sink, series);
    for (const records of job.batches) {
      add(series, records);
      encodeLargest([...series.values()], job.fileSize);
    }
    return [...series.values()].reduce((total, { bytes }) => total + bytes, 0);
  }
  gathered.delete(job.sink);
  if (job.type === 'drop') return;
  const files = [...series.values()].flatMap((each) =>
    each.finish().map((bytes) => ({ folder: each.folder, kind: each.label.kind, bytes })),
  );
  for (const { bytes } of files) memory.push(bytes.buffer as ArrayBuffer);
  return files;
});
