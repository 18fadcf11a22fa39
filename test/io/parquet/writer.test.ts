import { execFileSync } from 'node:child_process';
import { ParquetFile } from '../../../src/io/parquet/parquet-file';
import { ParquetFileWriter } from '../../../src/io/parquet/writer';
import { at } from '../../runtime/engine/harness';
import { alert, delivery } from '../../sinks/deliveries';
import { parseLines, scratch } from '../../support/scratch';
import { ARCHIVE, eventsIn } from './lake';

async function textOfParquet(whole) {
  const file = await ParquetFile.open({
    name: '',
    size: whole.length,
    read: async (from, to) => whole.subarray(from, to),
  });
  let text = '[]\n';
  for (const group of file.groups('')) {
    for (const reader = file.read(group, 0); !reader.isDone;) {
      const { bytes, ends } = await reader.next();
      ends.forEach((end, i) => (text += `${bytes.subarray(ends[i - 1] ?? 0, end)}\n`));
    }
  }
  return text;
}

const add = (writer, id) => writer.add([delivery(1, alert(id, { '@timestamp': at(0) })).records]);

async function idsIn(writer) {
  const texts = await Promise.all((await writer.finish()).map(({ bytes }) => textOfParquet(Buffer.from(bytes))));
  return parseLines(texts.join(''))
    .flat()
    .map(({ id }) => id);
}

test('sinks that share the thread keep their records apart, and outlive one another', async () => {
  const [a, b, c] = [1, 2, 3].map(() => new ParquetFileWriter(1e6));
  await Promise.all([add(a, 'a1'), add(b, 'b1'), add(a, 'a2')]);
  await b.close();
  expect([await idsIn(a), await idsIn(a)]).toEqual([['a1', 'a2'], []]);
  const closing = a.close();
  await add(c, 'c1');
  expect(await idsIn(c)).toEqual(['c1']);
  await Promise.all([closing, c.close()]);
});

test("a program's own Node flags do not stop the thread, and the thread does not keep the program alive", async () => {
  const path = scratch();
  const pipeline = { ...ARCHIVE, source: { type: 'push' }, sinks: { type: 'parquet', path: path('lake') } };
  const program = `
    const { start } = await import(${JSON.stringify(`${__dirname}/../../../dist/index.js`)});
    const service = await start(${JSON.stringify(pipeline)}, { state: ${JSON.stringify(path('state'))} });
    await service.send([{ '@timestamp': '${at(0)}', n: 1 }]);
    await service.stop();`;
  execFileSync(process.execPath, ['--input-type=module', '--eval', program], { timeout: 30_000 });
  expect(await eventsIn(path('lake'))).toEqual([{ '@timestamp': at(0), n: 1 }]);
});
