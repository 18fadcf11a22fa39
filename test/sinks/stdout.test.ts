import { Writable } from 'node:stream';
import { StdoutSink } from '../../src/sinks/stdout';
import { alert, delivery } from './deliveries';

async function writingTo(write) {
  const stream = new Writable({ write });
  const sink = new StdoutSink(stream);
  await sink.open();
  return { stream, sink, written: sink.write([delivery(1, alert(1)), delivery(2, alert(2))]) };
}

test('waits for a slow reader', async () => {
  const waiting = [];
  const { stream, written } = await writingTo((bytes, _, done) => waiting.push(done));
  await new Promise(setImmediate);
  expect(stream.writableLength).toBe(delivery(1, alert(1)).records.bytes.length);
  waiting[0]();
  await new Promise(setImmediate);
  waiting[1]();
  expect(await written).toEqual([]);
});

test('a closed pipe is an error with its code', async () => {
  const { sink, written } = await writingTo((_, __, done) => done(Object.assign(new Error(), { code: 'EPIPE' })));
  await expect(written).rejects.toMatchObject({ code: 'EPIPE' });
  await sink.close();
});

test('closing settles a write that nobody reads', async () => {
  const { sink, written } = await writingTo(() => {});
  await Promise.all([expect(written).rejects.toThrow('closed'), sink.close()]);
});
