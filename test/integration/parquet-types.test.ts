// Picket reads the values that pyarrow and DuckDB wrote, whatever their type, encoding and page size.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { ParquetFile } from '../../src/io/parquet/parquet-file';
import { parseJson } from '../../src/rules/expr/json';
import { toJson } from '../../src/rules/expr/value';
import { eventsIn, recordsOf } from '../io/parquet/lake';
import { scratch } from '../support/scratch';
import { PYTHON } from './servers';

function written(script) {
  const path = scratch();
  const start = 'import duckdb, json, random, uuid, pyarrow as pa, pyarrow.parquet as pq\nfrom decimal import Decimal';
  execFileSync(PYTHON, ['-c', `${start}\n${script}`], { cwd: path() });
  return path;
}

async function rowsOf(path, from = 0) {
  const stored = readFileSync(path);
  const file = await ParquetFile.open({ name: '', size: stored.length, read: async (a, b) => stored.subarray(a, b) });
  const rows = [];
  for (const reader = file.read(file.groups('')[0], from); !reader.isDone;) {
    const { bytes, ends } = await reader.next();
    ends.forEach((end, i) => rows.push(parseJson(bytes.toString('utf8', ends[i - 1], end))));
  }
  return rows;
}

test('every digit and every byte is kept, in nested columns too', async () => {
  const path = written(`
one = lambda value, type: pa.array([value], type)
table = pa.table({
  'bytes': one([b'\\xff\\x01', b'\\xfe\\x01', 'zoë'.encode(), b'caf\\xe9'], pa.list_(pa.binary())),
  'fixed': one(b'hi', pa.binary(2)), 'uuid': one(uuid.UUID(int=2**127 + 1).bytes, pa.uuid()),
  'small': one(Decimal('19.99'), pa.decimal128(9, 2)), 'medium': one(Decimal('-1234567890123456.78'), pa.decimal128(18, 2)),
  'large': one(Decimal(10**37 + 1), pa.decimal128(38, 0)), 'padded': one(Decimal('19.99'), pa.decimal128(38, 18)),
  'u32': one(2**32 - 1, pa.uint32()), 'u64': one(2**64 - 1, pa.uint64()), 'i64': one(-2**63, pa.int64()), 'float': one(0.1, pa.float32()),
  'a.b': one({'price': Decimal('0.07'), 'local': 1}, pa.struct({'price': pa.decimal128(4, 2), 'local': pa.timestamp('ms')})),
  'map': one([(b'\\xff', 1), (b'\\xfe', 2), (b'__proto__', 3)], pa.map_(pa.binary(), pa.uint8())),
})
pq.write_table(table, 'arrow')
pq.write_table(table, 'integers', store_decimal_as_integer=True, use_dictionary=False)
duckdb.sql("copy (from read_parquet('arrow')) to 'duck' (format parquet)")
duckdb.sql("""copy (select interval '1 month 2 days 3 seconds' as span, 'b'::enum('a', 'b') as choice,
  '{"id": 9007199254740993}'::json as doc, {'user': 'ann', 'n': [1, 2]}::variant as any) to 'more' (format parquet)""")`);
  for (const name of ['arrow', 'integers', 'duck'])
    expect(await rowsOf(path(name))).toEqual([
      {
        bytes: ['/wE=', '/gE=', 'zoë', 'Y2Fm6Q=='],
        fixed: name === 'duck' ? 'hi' : 'aGk=',
        uuid: '80000000-0000-0000-0000-000000000001',
        ...{ small: 19.99, medium: '-1234567890123456.78', large: 10n ** 37n + 1n, padded: 19.99 },
        ...{ u32: 2 ** 32 - 1, u64: 2n ** 64n - 1n, i64: -(2n ** 63n), float: 0.1 },
        'a.b': { price: 0.07, local: '1970-01-01T00:00:00.001' },
        map: parseJson('{"/w==":1,"/g==":2,"__proto__":3}'),
      },
    ]);
  expect(await rowsOf(path('more'))).toEqual([
    {
      span: { months: 1, days: 2, milliseconds: 3000 },
      choice: 'b',
      doc: { id: 2n ** 53n + 1n },
      any: { user: 'ann', n: [1, 2] },
    },
  ]);
});

test('each encoding and page layout gives the same rows, from the start or from the middle', async () => {
  const path = written(`
random.seed(1)
maybe = lambda make: None if random.random() < 0.2 else make()
some = lambda make: maybe(lambda: [maybe(make) for _ in range(random.choice([0, 1, 2, 9]))])
word = lambda: 'é' * random.randrange(4) + str(random.randrange(10**6))
rows = [{'i': maybe(lambda: random.randrange(-2**31, 2**31)), 'l': random.randrange(-2**63, 2**63), 'd': maybe(random.random),
  'b': maybe(lambda: random.random() < 0.5), 's': maybe(word), 'none': None, 'same': 'x', 'words': [word() for _ in range(6)],
  'deep': some(lambda: {'a': some(lambda: random.randrange(9)), 'b': maybe(lambda: {'c': maybe(word)})})} for _ in range(5000)]
table = pa.Table.from_pylist(rows)
table = table.cast(table.schema.set(0, pa.field('i', pa.int32())).set(1, pa.field('l', pa.int64(), False)).set(5, pa.field('none', pa.string())))
json.dump(rows, open('rows.json', 'w'))
for version in ['1.0', '2.0']:
  put = lambda name, **more: pq.write_table(table, f'{name}-{version}.parquet', data_page_version=version, **more)
  put('dictionary', compression='zstd')
  put('small-pages', data_page_size=200, write_batch_size=7, dictionary_pagesize_limit=2000)
  put('delta', use_dictionary=False, data_page_size=9000, column_encoding={'i': 'DELTA_BINARY_PACKED', 'l': 'DELTA_BINARY_PACKED', 'd': 'BYTE_STREAM_SPLIT',
    'b': 'RLE', 's': 'DELTA_BYTE_ARRAY', 'none': 'DELTA_BYTE_ARRAY', 'same': 'DELTA_LENGTH_BYTE_ARRAY'})
for version in ['v1', 'v2']:
  duckdb.sql(f"copy (from 'table') to 'duck-{version}.parquet' (parquet_version {version})".replace("'table'", "'delta-1.0.parquet'"))`);
  const rows = parseJson(readFileSync(path('rows.json'), 'utf8')).map(toJson);
  const names = readdirSync(path()).filter((name) => name.endsWith('.parquet'));
  expect(names).toHaveLength(8);
  for (const name of names)
    for (const from of [0, 4321]) {
      const found = (await rowsOf(path(name), from)).map(toJson);
      const wrong = found.find((row, i) => row !== rows[from + i]);
      expect([name, found.length, wrong]).toEqual([name, rows.length - from, undefined]);
    }
});

test('a row over the limit costs only itself, and a page over the limit costs the rest of its row group', async () => {
  const path = written(`
times = lambda count: pa.array([1767607200000] * count, pa.timestamp('ms', 'UTC'))
pq.write_table(pa.table({'@timestamp': times(3), 'n': [1, 2, 3], 'list': [[1], [0] * 2_000_000, [3]]}), 'row')
pq.write_table(pa.table({'@timestamp': times(3), 'n': [1, 2, 3], 'text': ['a', 'b' * 2**28, 'c']}), 'page', row_group_size=1, compression='zstd')`);
  expect(await eventsIn(path('row'))).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ n: 1, list: [1] }),
      expect.objectContaining({
        reason: 'cannot read row 2 of row: its column list holds more than 64 MiB, the limit',
      }),
      expect.objectContaining({ n: 3, list: [3] }),
    ]),
  );
  const records = await recordsOf({}, path('page'));
  expect(records.summary).toMatchObject({ read: 3, invalid: 1 });
  expect(records.find(({ reason }) => reason).reason).toMatch(
    /rows 2 to 2 .* text is over 256 MiB unpacked, the limit/,
  );
});
