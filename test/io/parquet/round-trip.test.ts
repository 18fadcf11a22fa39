import { appendFileSync, cpSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { start } from '../../../src';
import { ParquetFile } from '../../../src/io/parquet/parquet-file';
import { Series } from '../../../src/io/parquet/series';
import { parseJson } from '../../../src/rules/expr/json';
import { toJson } from '../../../src/rules/expr/value';
import { at } from '../../runtime/engine/harness';
import { picket, until } from '../../support/command';
import { ndjson, scratch } from '../../support/scratch';
import { ARCHIVE, eventsIn, filesIn, recordsOf } from './lake';

const name = fc.constantFrom(
  'a',
  'A',
  'b',
  'c.d',
  '',
  '__proto__',
  'constructor',
  'é',
  'rule',
  '_rest',
  '@timestamp',
  '0',
);
const { object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 9 },
    fc.constantFrom(null, true, 0, 7, -2.5, 1e300, '', 'text', '\ufeffx', '\ud800', 2n ** 60n, -(2n ** 70n)),
    fc.array(tie('value'), { maxLength: 2 }),
    tie('object'),
    tie('object'),
  ),
  object: fc.array(fc.tuple(name, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
}));
/** With its keys in order. */
const canonical = (value) =>
  value === null || typeof value !== 'object'
    ? toJson(value)
    : Array.isArray(value)
      ? value.map(canonical)
      : {
          entries: Object.keys(value)
            .sort()
            .map((key) => [key, canonical(value[key])]),
        };

test('any events come back as they were, whatever their fields do', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(object, { minLength: 1, maxLength: 6 }), { minLength: 1, maxLength: 3 }),
      async (groups) => {
        const series = new Series('', { version: 1, kind: 'event', rule: 'raw' });
        for (const group of groups) {
          for (const event of group)
            series.add(`{"kind":"event","rule":"raw","@timestamp":"${at(0)}","key":{},"event":${toJson(event)}}`);
          series.encode();
        }
        const texts = [];
        for (const written of series.finish()) {
          const file = await ParquetFile.open({
            name: '',
            size: written.length,
            read: async (from, to) => Buffer.from(written).subarray(from, to),
          });
          for (const group of file.groups('')) {
            const { bytes, ends } = await file.read(group, 0).next();
            ends.forEach((end, i) => texts.push(bytes.toString('utf8', ends[i - 1] ?? 0, end)));
          }
        }
        expect(texts.map(parseJson).map(canonical)).toEqual(groups.flat().map(canonical));
      },
    ),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 300) },
  ));

const HOUR = 3600;
const events = Array.from({ length: 72 }, (_, n) => ({ '@timestamp': at(n * HOUR), n, host: `h${n % 2}` }));
const counts = {
  name: 'a/b c',
  by: 'host',
  window: { tumbling: '1d' },
  values: { n: 'count()' },
  alert: 'n > 11',
  emit: 'final',
};
async function filled(input = events, rules = [ARCHIVE.rules, counts], more = {}) {
  const path = scratch({ events: ndjson(input) });
  const records = await recordsOf({ rules, sinks: { type: 'parquet', path: path('lake'), ...more } }, path('events'), {
    sinks: true,
    batch: 10,
  });
  return { path, records };
}

test("files go by rule, date and kind; the lake gives its events, and a rule's folder its records", async () => {
  const { path, records } = await filled();
  const files = filesIn(path('lake')).map((file) => file.replace(/-\d{16}.*/, ''));
  expect(files.filter((file) => file.includes('01-07'))).toEqual([
    'rule=a%2Fb%20c/date=2026-01-07/alert',
    'rule=a%2Fb%20c/date=2026-01-07/metric',
    'rule=raw/date=2026-01-07/event',
  ]);
  expect(await eventsIn(path('lake'))).toEqual(events);
  const results = records.filter(({ kind }) => kind !== 'event');
  const back = await eventsIn(path('lake/rule=a%2Fb%20c'));
  expect([back.length, back]).toEqual([results.length, expect.arrayContaining(results)]);
});

test('a replay merges overlapping files by time, reads a copy once, and skips what its range excludes', async () => {
  const path = scratch();
  for (const part of [3, 0, 4, 1, 2])
    await filled(
      events.filter(({ n }) => n % 5 === part),
      ARCHIVE.rules,
      { path: path('lake') },
    );
  const files = filesIn(path('lake'));
  expect(files).toHaveLength(20);
  cpSync(path(`lake/${files[0]}`), path('lake/copy.parquet'));
  expect(await eventsIn(path('lake'))).toEqual(events);
  expect(await eventsIn(path('lake'), { workers: 1, batch: 7 })).toEqual(events);

  truncateSync(path(`lake/${files.at(-1)}`), 100);
  const some = await recordsOf({}, path('lake'), { from: at(20 * HOUR), to: at(22 * HOUR) });
  expect(some.map(({ event }) => event.n)).toEqual([20, 21]);
  expect(some.summary.read).toBe(24);
  expect([...(await recordsOf({}, path('lake'), { only: ['invalid'] }))]).toMatchObject([
    { reason: expect.stringContaining('cut off') },
  ]);
});

test('a damaged row group costs only its own rows', async () => {
  const { path } = await filled(events, ARCHIVE.rules);
  const file = path(`lake/${filesIn(path('lake'))[0]}`);
  writeFileSync(file, readFileSync(file).fill(0xff, 5, 900));
  const { summary } = await recordsOf({}, path('lake'));
  expect([summary.read, summary.invalid]).toEqual([72 - 14 + 1, 1]);
});

test('`run` follows a folder, waits for a file to be whole, and carries on after a restart', async () => {
  const { path } = await filled(events, ARCHIVE.rules);
  const [first, second, third] = filesIn(path('lake')).map((file) => readFileSync(path(`lake/${file}`)));
  const into = scratch({
    'in/1.data': first,
    'in/2.data': second.subarray(0, 300),
    'in/notes.log': ndjson([{ '@timestamp': at(0), n: -1 }]),
  });
  const seen = [];
  const begin = async (untilEnd) =>
    (await start({ ...ARCHIVE, source: { type: 'file', path: into('in') } }, { state: into('state'), untilEnd })).on(
      'record',
      ({ event }) => seen.push(event.n),
    );
  const service = await begin(false);
  await until(() => seen.length === 15);
  appendFileSync(into('in/2.data'), second.subarray(300));
  await until(() => seen.length === 39);
  await service.stop();
  writeFileSync(into('in/3.data'), third);
  await (
    await begin(true)
  ).done;
  expect(seen.sort((a, b) => a - b)).toEqual(Array.from({ length: 63 }, (_, i) => i - 1));
});

test('a table may be Parquet, a pipe may not, and the format refuses other files', async () => {
  const { path } = await filled(events, ARCHIVE.rules);
  const file = path(`lake/${filesIn(path('lake'))[0]}`);
  const looked = { tables: { hours: { file, key: 'n' } }, fields: { next: "lookup('hours', n + 1).host" } };
  expect((await eventsIn(path('events'), {}, looked)).slice(12, 14).map(({ next }) => next)).toEqual(['h1', null]);
  expect(await eventsIn(path('events'), {}, { format: 'parquet' })).toMatchObject([
    { reason: expect.stringContaining('not a Parquet file') },
  ]);
  writeFileSync(path('p.json'), JSON.stringify(ARCHIVE));
  expect(await picket(['replay', path('p.json'), '-'], { input: readFileSync(file) })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('name the file'),
  });
  expect((await picket(['replay', path('p.json'), path('lake'), '--workers', '2'])).stdout.split('\n')).toHaveLength(
    73,
  );
});
