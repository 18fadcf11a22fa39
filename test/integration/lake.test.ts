// The lake with other programs: DuckDB, pyarrow and HDFS.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { loadPipeline, replay } from '../../src';
import { WebHdfs } from '../../src/io/storage/webhdfs';
import { ARCHIVE, eventsIn, recordsOf } from '../io/parquet/lake';
import { at } from '../runtime/engine/harness';
import { picket, ROOT } from '../support/command';
import { fleet } from '../support/fleet';
import { ndjson, scratch } from '../support/scratch';
import { HDFS, PYTHON, unique } from './servers';

/** Runs a script in a folder, and gives what it leaves in `out`. */
const python = (cwd, script) =>
  JSON.parse(
    execFileSync(PYTHON, ['-c', `out = None\n${script}\nimport json; print(json.dumps(out, default=str))`], {
      cwd,
      encoding: 'utf8',
    }),
  );

const events = [
  { '@timestamp': at(0), host: 'a', bytes: 10, ok: true, geo: { city: 'Åre' }, tags: ['x'], note: null },
  { '@timestamp': at(1), host: 'a', bytes: 2.5, ok: false, geo: { city: 'Oslo' } },
  { '@timestamp': at(86_400), host: 'b', bytes: 5, ok: true, geo: { city: 'Bern' }, added: 'later' },
];
const totals = { name: 'to/tals', by: 'host', window: { tumbling: '1m' }, values: { bytes: 'sum(bytes)' } };
const fill = (path, input = events) =>
  recordsOf(
    { rules: [ARCHIVE.rules, totals], sinks: { type: 'parquet', path } },
    scratch({ input: ndjson(input) })('input'),
    { sinks: true },
  );

test('DuckDB and pyarrow read the lake, with typed columns', async () => {
  const path = scratch();
  await fill(path('lake'));
  await fill(path('changed'));
  await fill(path('changed'), [{ '@timestamp': at(5), host: 'c', bytes: 'many' }]);
  const out = python(
    path(),
    `
import duckdb, pyarrow.parquet as pq
ask = lambda sql, lake: duckdb.sql(sql.replace('LAKE', f"read_parquet('{lake}/**/*.parquet', hive_partitioning=true, union_by_name=true)")).fetchall()
raw = pq.read_table('lake/rule=raw')
out = {
  'events': ask("select date, event.geo.city, event.bytes, event.ok, event.added, event.tags->>0 from LAKE where rule = 'raw' order by \\"@timestamp\\"", 'lake'),
  'rows': ask("select rule, key.host, values.bytes, epoch(\\"window\\".end) - epoch(\\"window\\".start) from LAKE where kind = 'metric' order by 2", 'lake'),
  'changed': ask("select event.bytes from LAKE where rule = 'raw' order by \\"@timestamp\\"", 'changed'),
  'arrow': [raw.num_rows, str(raw.schema.field('@timestamp').type), [event['host'] for event in raw['event'].to_pylist()]],
  'whole': pq.read_table('lake', columns=['kind', 'rule']).num_rows,
  'codec': pq.ParquetFile(__import__('glob').glob('lake/*/*/*.parquet')[0]).metadata.row_group(0).column(0).compression,
}`,
  );
  expect(out).toEqual({
    events: [
      ['2026-01-05', 'Åre', 10, true, null, 'x'],
      ['2026-01-05', 'Oslo', 2.5, false, null, null],
      ['2026-01-06', 'Bern', 5, true, 'later', null],
    ],
    rows: [
      ['to/tals', 'a', 12.5, 60],
      ['to/tals', 'b', 5, 60],
    ],
    changed: [['10.0'], ['2.5'], ['many'], ['5.0']],
    arrow: [3, 'timestamp[ms, tz=UTC]', ['a', 'a', 'b']],
    whole: 5,
    codec: 'SNAPPY',
  });
});

test('Picket reads their files: each compression, nested columns, and each kind of timestamp', async () => {
  const path = scratch();
  python(
    path(),
    `
import duckdb, os, decimal, datetime, pyarrow as pa, pyarrow.parquet as pq
os.makedirs('codecs'); os.makedirs('times')
ns = 1767607200123456789
stamps = lambda unit, tz='UTC': pa.array([(ns + i * 10**9) // {'s': 10**9, 'ms': 10**6, 'us': 1000, 'ns': 1}[unit] for i in range(2)], pa.timestamp(unit, tz))
table = pa.table({'@timestamp': stamps('ms'), 'id': [2**62 + 1, 7], 'text': ['é' * 99, None], 'price': [decimal.Decimal('1.25')] * 2, 'day': [datetime.date(2026, 1, 5)] * 2,
  'ratio': [float('nan'), 0.5], 'list': [[1, None], []], 'deep': [{'a': {'b': [{'c': 1}]}}, None], 'map': pa.array([[('k', 1)], []], pa.map_(pa.string(), pa.int32()))})
for codec in ['none', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4']:
  pq.write_table(table, f'codecs/arrow-{codec}', compression=codec, row_group_size=1, data_page_version='2.0' if codec == 'zstd' else '1.0')
for codec in ['snappy', 'gzip', 'zstd']:
  duckdb.sql(f"copy (select * from 'x') to 'codecs/duck-{codec}' (format parquet, compression {codec})".replace("'x'", "read_parquet('codecs/arrow-none')"))
for unit in ['s', 'ms', 'us', 'ns']:
  pq.write_table(pa.table({'@timestamp': stamps(unit)}), f'times/{unit}')
pq.write_table(pa.table({'@timestamp': stamps('ns')}), 'times/int96', use_deprecated_int96_timestamps=True)
pq.write_table(pa.table({'@timestamp': stamps('us', None)}), 'times/local')
pq.write_to_dataset(pa.table({'@timestamp': stamps('ms'), 'site': ['a b', 'c']}), 'hive', partition_cols=['site'])`,
  );
  const same = { price: 1.25, day: '2026-01-05' };
  const rows = [
    {
      ...same,
      '@timestamp': at(0.123),
      id: '4611686018427387905',
      text: 'é'.repeat(99),
      ratio: null,
      list: [1, null],
      deep: { a: { b: [{ c: 1 }] } },
      map: { k: 1 },
    },
    { ...same, '@timestamp': at(1.123), id: 7, text: null, ratio: 0.5, list: [], deep: null, map: {} },
  ];
  for (const name of readdirSync(path('codecs')))
    expect([name, await eventsIn(path(`codecs/${name}`))]).toEqual([name, rows]);
  const times = {};
  for (const name of readdirSync(path('times'))) {
    const [record] = await recordsOf({ time: { zone: '+01:00' } }, path(`times/${name}`));
    times[name] = [record.event['@timestamp'].slice(17), record['@timestamp'].slice(11)];
  }
  expect(times).toEqual({
    s: ['00.000Z', '10:00:00.000Z'],
    ms: ['00.123Z', '10:00:00.123Z'],
    us: ['00.123456Z', '10:00:00.123Z'],
    ns: ['00.123456789Z', '10:00:00.123Z'],
    int96: ['00.123456789Z', '10:00:00.123Z'],
    local: ['00.123456', '09:00:00.123Z'],
  });
  expect((await eventsIn(path('hive'))).map(({ site }) => site).sort()).toEqual(['a b', 'c']);
  expect((await recordsOf({}, path('codecs/arrow-gzip'), { from: at(1) })).summary).toMatchObject({
    read: 1,
    skipped: 0,
  });
});

test('a lake on HDFS is written and read back, skipping days outside the range; so are text logs', async () => {
  const root = `${HDFS}/${unique('lake')}/with space`;
  const rows = (await fill(root)).filter(({ kind }) => kind === 'metric');
  expect(await eventsIn(root)).toEqual(events);
  expect(await eventsIn(`${root}/rule=to%252Ftals`)).toEqual(rows);
  expect((await recordsOf({}, root, { from: at(80_000) })).summary).toMatchObject({ read: 1, skipped: 0 });

  const hdfs = new WebHdfs(`${root}-logs`, new AbortController().signal);
  const many = fleet({ minutes: 10 });
  await hdfs.put('a/#1?.log', [Buffer.from(ndjson(many))]);
  await hdfs.put('b.log.gz', [gzipSync(ndjson(many.slice(0, 5)))]);
  await hdfs.put('_SUCCESS', []);
  const time = { field: 'timestamp' };
  expect(await eventsIn(`${root}-logs/a/%231%3F.log`, {}, { time })).toEqual(many);
  expect((await recordsOf({ time }, `${root}-logs`)).summary).toMatchObject({
    read: many.length + 5,
    invalid: 0,
    warnings: [],
  });
  await expect(eventsIn(`${root}/none`)).rejects.toThrow(/there is no file at webhdfs:.*none$/);
});

test('the telemetry example fills a lake, trains on it, and then scores', async () => {
  const example = await loadPipeline(join(ROOT, 'examples/telemetry/pipeline.yaml'));
  const [raw, usage] = example.rules;
  const pipeline = {
    ...example,
    rules: [raw, { ...usage, anomaly: { ...usage.anomaly, model: 'model.json' } }],
    sinks: { type: 'parquet', path: `${HDFS}/${unique('loop')}` },
  };
  const change = (event, minute) => (event.failed_logins += minute === 31 && event.host_id === 'host-7' ? 9 : 0);
  const path = scratch({
    'p.json': JSON.stringify(pipeline),
    past: ndjson(fleet({ minutes: 30 })),
    live: ndjson(fleet({ minutes: 3, from: 30, seed: 2, change })),
  });
  expect((await picket(['replay', path('p.json'), path('past'), '--sinks', '--only', 'late'])).code).toBe(0);
  expect(await picket(['train', path('p.json'), pipeline.sinks.path])).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^read 9,000 events[^]*from 1,49\d rows/),
  });
  const alerts = [];
  for await (const alert of replay(await loadPipeline(path('p.json')), path('live'), { only: ['alert'] }))
    alerts.push([alert.key.host_id, alert.reasons[0].feature]);
  expect(alerts).toContainEqual(['host-7', 'total_failed_logins']);
});
