// What earlier releases stored. make.js says how each fixture was made.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parseLines, scratch } from '../support/scratch';

export const byId = (records) => records.toSorted((a, b) => (a.id < b.id ? -1 : 1));

/** A copy to work on, with all its events; and the records that the build which made it went on to give. */
export function openFixture(name) {
  const path = scratch();
  cpSync(join(__dirname, name), path(), { recursive: true });
  const unzip = (file) => gunzipSync(readFileSync(path(`${file}.gz`))).toString();
  const events = unzip('events.ndjson');
  writeFileSync(path('events.ndjson'), events);
  return { path, unzip, events: parseLines(events), expected: byId(parseLines(unzip('expected.ndjson'))) };
}
