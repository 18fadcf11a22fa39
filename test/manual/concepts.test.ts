// The picture in docs/concepts.md shows what Picket really does with its events.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { picket, ROOT } from '../support/command';
import { ndjson, parseLines, scratch } from '../support/scratch';
import { pipelinesFor } from './pages';

test('the events of the picture give its two alerts and its late event', async () => {
  const labels = readFileSync(join(ROOT, 'docs/concepts.svg'), 'utf8').matchAll(/class="time">(\d:\d\d)</g);
  const events = [...labels].map(([, time]) => ({ time: `2026-01-05T10:0${time}Z`, user: 'a' }));
  const at = scratch({ ...pipelinesFor('docs/concepts.md'), 'events.ndjson': ndjson(events) });
  const { stdout } = await picket(['replay', at('concepts.yaml'), at('events.ndjson')]);
  const records = parseLines(stdout).map((record) => `${record.kind} ${record['@timestamp'].slice(15, 19)}`);
  expect(records.sort()).toEqual(['alert 1:00', 'alert 3:00', 'late 0:45']);
});
