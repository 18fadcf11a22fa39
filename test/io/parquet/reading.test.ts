// Parquet files of other writers: their types, row groups that are read in slices, and files that cannot be read.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { writing } from '../../../src/io/parquet/libraries';
import { ParquetFile } from '../../../src/io/parquet/parquet-file';
import { parseJson } from '../../../src/rules/expr/json';
import { FileSource } from '../../../src/sources/file';
import { inTimeOrder } from '../../../src/sources/parquet/row-groups';
import { Slices } from '../../../src/sources/parquet/slices';
import { Reader } from '../../sources/reader';
import { until } from '../../support/command';
import { scratch } from '../../support/scratch';

/** Each column is its schema element, with `data`. */
function write(columns, options = {}) {
  const elements = columns.map((column) => ({ repetition_type: 'REQUIRED', ...column, data: undefined }));
  const schema = [{ name: 'root', num_children: columns.length }, ...elements];
  const columnData = columns.map(({ name, data }) => ({ name, data }));
  return Buffer.from(writing().parquetWriteBuffer({ columnData, schema, rowGroupSize: 1e9, ...options }));
}
const open = (bytes, onRead = undefined) =>
  ParquetFile.open({
    name: 'a',
    size: bytes.length,
    read: async (from, to) => (onRead?.(to - from), bytes.subarray(from, to)),
  });
const rowsIn = ({ bytes, ends }) => Array.from(ends, (end, i) => parseJson(bytes.toString('utf8', ends[i - 1], end)));
async function valuesOf(column) {
  const file = await open(write([{ name: 'v', ...column }]));
  return rowsIn(await file.read(file.groups('')[0], 0).next()).map(({ v }) => v);
}
const hex = (...texts) => texts.map((text) => new Uint8Array(Buffer.from(text, 'hex')));
const decimal = (precision, scale) => ({ converted_type: 'DECIMAL', precision, scale });
const numbers = (count, from = 0) => ({ name: 'n', type: 'INT32', data: Array.from(Array(count), (_, i) => from + i) });

test.each([
  ['bytes', { type: 'BYTE_ARRAY', data: hex('ff01', 'fe01') }, ['/wE=', '/gE=']],
  ['unmarked text', { type: 'BYTE_ARRAY', data: hex('7a6fc3ab', '636166e9', '') }, ['zoë', 'café', '']],
  ['a float', { type: 'FLOAT', data: [0.1] }, [0.1]],
  ['an INT32 decimal', { type: 'INT32', ...decimal(9, 2), data: [1999n, -5n] }, [19.99, -0.05]],
  ['an INT64 decimal', { type: 'INT64', ...decimal(18, 2), data: [10n ** 17n + 1n] }, ['1000000000000000.01']],
  [
    'a fixed decimal',
    { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, ...decimal(38, 0), data: [10n ** 37n + 1n, -1n] },
    [10n ** 37n + 1n, -1],
  ],
  ['a byte-array decimal', { type: 'BYTE_ARRAY', ...decimal(38, 18), data: [1999n * 10n ** 16n] }, [19.99]],
])('reads %s exactly', async (_, column, values) => expect(await valuesOf(column)).toEqual(values));

test('a row group is read in slices, from any row, and only as far as is needed', async () => {
  const bytes = write([{ name: 'n', type: 'DOUBLE', data: Float64Array.from(numbers(400_000).data) }], {
    codec: 'UNCOMPRESSED',
  });
  let read = 0;
  const file = await open(bytes, (size) => (read += size));
  const [group] = file.groups('');
  const first = await file.read(group, 0).next();
  expect([group.rows, first.ends.length]).toEqual([400_000, 65_536]);
  expect(read).toBeLessThan(0.8 * bytes.length);
  expect(rowsIn(await file.read(group, 399_998).next())).toEqual([{ n: 399_998 }, { n: 399_999 }]);
});

test('a page over the limit is refused by its header', async () => {
  const bytes = write([numbers(100)], { codec: 'UNCOMPRESSED' });
  // The first page's header becomes: a data page of 1 GiB unpacked, which has 100 values.
  bytes.write('1500' + '158080808008' + '1502' + '2c15c801150015061506' + '0000', 4, 'hex');
  const file = await open(bytes);
  await expect(file.read(file.groups('')[0], 0).next()).rejects.toThrow('column n is over 256 MiB unpacked, the limit');
});

test('a lake is merged by time across slices', async () => {
  const kvMetadata = [{ key: 'picket', value: '{"version":1,"kind":"metric"}' }];
  const runs = [];
  for (const times of [numbers(66_000).data.map((n) => 2 * n), [131_069, 131_071, 131_073]]) {
    const column = { name: '@timestamp', type: 'INT64', converted_type: 'TIMESTAMP_MILLIS', data: times.map(BigInt) };
    const file = await open(write([column], { kvMetadata }));
    runs.push({ file, group: { ...file.groups('')[0], from: times[0] }, row: 0 });
  }
  const times = [];
  for await (const { chunk } of inTimeOrder(runs, new Slices())) times.push(...chunk.received);
  expect([times.length, times.findIndex((time, i) => time <= times[i - 1])]).toEqual([66_003, -1]);
});

describe('a followed folder', () => {
  let reader;
  afterEach(() => reader.source.stop());
  const problems = () => reader.problems.list().map(({ kind, cause }) => `${kind}: ${cause}`);
  async function follow(files, saved = undefined) {
    const path = scratch(files);
    reader = await new Reader(new FileSource([path()]), { saved }).start();
    return path;
  }
  /** Reads until `holds`, and returns the rows' numbers and the faults' reasons. */
  async function readUntil(holds) {
    const found = [];
    await until(() => {
      for (const partition of reader.partitions) {
        const chunk = partition.peek();
        if (!chunk) continue;
        if (chunk.reason) found.push(chunk.reason);
        else for (const { n } of rowsIn(chunk)) found.push(n);
        partition.consume(chunk.count ?? 1, false);
      }
      return holds();
    });
    return found;
  }
  const atEnd = () => reader.partitions.length > 0 && reader.partitions.every((one) => one.status() === 'end');
  const GROUPS = write([numbers(30)], { rowGroupSize: 10, codec: 'UNCOMPRESSED' });

  test('resumes inside a row group', async () => {
    await follow({ 'a.parquet': GROUPS });
    await reader.source.stop();
    await follow({ 'a.parquet': GROUPS }, new Map([[reader.partitions[0].id, 17]]));
    expect(await readUntil(atEnd)).toEqual(numbers(13, 17).data);
  });

  test.each([4, 40])('a file that is cut to %i bytes is a problem after a minute, until it is whole', async (size) => {
    const path = await follow({ 'a.parquet': GROUPS.subarray(0, size) });
    expect(problems()).toEqual([]);
    reader.skew = 61_000;
    await until(() => problems().length > 0);
    expect(problems()).toEqual([expect.stringMatching(/^input_lost: .*a\.parquet: it is cut off/)]);
    writeFileSync(path('a.parquet'), GROUPS);
    expect(await readUntil(atEnd)).toHaveLength(30);
    expect(problems()).toEqual([]);
  });

  test('a damaged row group is a problem until its file is removed', async () => {
    const path = await follow({ 'a.parquet': Buffer.from(GROUPS).fill(0xff, 5, 30) });
    const reason = 'cannot read rows 1 to 10 of a.parquet: it is damaged: a page has no header';
    expect(await readUntil(atEnd)).toEqual([reason, ...numbers(20, 10).data]);
    expect(problems()).toEqual([`input_lost: ${reason}`]);
    rmSync(path('a.parquet'));
    await until(() => problems().length === 0);
  });

  test('a file that is renamed while it is read loses nothing', async () => {
    const path = await follow({ 'a.parquet': GROUPS });
    await until(() => reader.partitions[0].peek());
    renameSync(path('a.parquet'), path('b.parquet'));
    expect(await readUntil(atEnd)).toEqual(numbers(30).data);
    expect([problems(), reader.failures]).toEqual([[], []]);
  });

  test('a file whose reads fail is a problem until they work, and one that is deleted is a loss', async () => {
    const path = await follow({ 'a.parquet': GROUPS });
    await until(() => reader.partitions[0].peek());
    // Reading a folder fails for every user, as permissions do not for root.
    rmSync(path('a.parquet'));
    mkdirSync(path('a.parquet'));
    expect(await readUntil(() => problems().some((one) => /^source_unreachable.*EISDIR/.test(one)))).toHaveLength(10);
    rmSync(path('a.parquet'), { recursive: true });
    await until(() => problems().some((one) => /^input_lost.*before all its rows were read/.test(one)));
    writeFileSync(path('a.parquet'), GROUPS);
    expect(await readUntil(atEnd)).toEqual(numbers(20, 10).data);
    expect([problems(), reader.failures]).toEqual([[], []]);
  });
});
