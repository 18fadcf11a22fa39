// The library, on real state folders.
import { readdirSync } from 'node:fs';
import { definePipeline, replay, start } from '../../src';
import { testPipeline } from '../../src/testing';
import { at } from '../runtime/engine/harness';
import { ndjson, readLines, scratch } from '../support/scratch';

const rules = [
  {
    name: 'flood',
    by: 'ip',
    window: { rolling: '5m' },
    values: { n: 'count()' },
    alert: { when: 'n >= 3', resolve: true },
  },
];
const pipeline = definePipeline({ name: 'ddos', source: 'push', rules });
const attempts = (...seconds) => seconds.map((second) => ({ '@timestamp': at(second), ip: '192.0.2.7' }));

async function all(records) {
  const list = [];
  for await (const record of records) list.push(record);
  return list;
}

describe('start', () => {
  test('what was sent is saved, and the next start carries on from it', async () => {
    const path = scratch();
    const withSink = { ...pipeline, sinks: { type: 'file', path: path('alerts.ndjson') } };
    const first = await start(withSink, { state: path('state') });
    await first.send(attempts(1, 2));
    await first.stop();
    const second = await start(withSink, { state: path('state') });
    const [records, progress] = [[], []];
    second.on('record', (record) => records.push(record)).on('progress', (batch) => progress.push(batch));
    await second.send([...attempts(3), 'not JSON']);
    expect(records.map(({ kind }) => kind).sort()).toEqual(['alert', 'invalid']);
    expect(progress.at(-1)).toMatchObject({
      rows: 2,
      records: 2,
      lag: 0,
      watermark: at(-57),
      state: { keys: 1, actors: 1 },
    });
    expect(await second.stop()).toMatchObject({ read: 2, invalid: 1 });
    expect(readLines(path('alerts.ndjson'))).toMatchObject([{ kind: 'alert', values: { n: 3 } }]);
    expect(readLines(path('state/dead-letters.ndjson'))).toMatchObject([
      { raw: 'not JSON', position: { source: 'push', offset: 3 } },
    ]);
    await expect(second.send(attempts(4))).rejects.toThrow('has stopped');
  });

  test('stop saves what was sent and not yet waited for; nothing is printed, and no signal is caught', async () => {
    const [printed, handlers] = [jest.spyOn(process.stdout, 'write'), process.listenerCount('SIGINT')];
    const service = await start(pipeline, { state: scratch()() });
    const sent = attempts(1, 2, 3).map((event) => service.send(event));
    expect(process.listenerCount('SIGINT')).toBe(handlers);
    expect((await service.stop()).rules.flood.alerts).toBe(1);
    await Promise.all(sent);
    expect(printed).not.toHaveBeenCalled();
    printed.mockRestore();
  });

  test('several pipelines run in one process, but not on one folder', async () => {
    const path = scratch();
    const services = await Promise.all(['a', 'b'].map((name) => start(pipeline, { state: path(name) })));
    await expect(start(pipeline, { state: path('a/../a') })).rejects.toThrow('in use by another Picket');
    await Promise.all(services.map((service, i) => service.send(attempts(1, 2, 3).slice(i))));
    expect(
      (await Promise.all(services.map((service) => service.stop()))).map(({ rules }) => rules.flood.alerts),
    ).toEqual([1, 0]);
  });

  test("a listener's fault goes to the error listeners, and the pipeline goes on", async () => {
    const service = await start(pipeline, { state: scratch()() });
    const heard = new Promise((resolve) => service.on('error', resolve));
    service.on('record', () => {
      throw new Error('mine');
    });
    await service.send(attempts(1, 2, 3));
    expect((await heard).message).toBe('mine');
    await service.send(attempts(4));
    expect((await service.stop()).read).toBe(4);
  });
});

describe('replay', () => {
  test('gives the ordered answer over several files, within from and to', async () => {
    const path = scratch({ 'a.ndjson': ndjson(attempts(1, 30, 1000)), 'b.ndjson': ndjson(attempts(20, 10)) });
    const brief = async (options) =>
      (await all(replay(pipeline, [path()], options))).map((record) => [record.kind, record['@timestamp']]);
    expect(await brief({})).toEqual([
      ['alert', at(20)],
      ['resolved', at(330)],
    ]);
    expect(await brief({ from: at(10), to: new Date(at(1000)) })).toEqual([['alert', at(30)]]);
    expect(await brief({ only: ['resolved'], batch: 1 })).toEqual([['resolved', at(330)]]);
  });

  test('leaving the loop early leaves no scratch store behind', async () => {
    const path = scratch({ events: ndjson(attempts(...Array.from({ length: 20_000 }, (_, i) => i))) });
    const temporary = scratch()();
    const tmpdir = jest.spyOn(jest.requireActual('node:os'), 'tmpdir').mockReturnValue(temporary);
    for await (const record of replay({ name: 'all', rules: { name: 'all' } }, path('events'), { batch: 100 })) {
      expect([record.kind, readdirSync(temporary).length]).toEqual(['event', 1]);
      break;
    }
    tmpdir.mockRestore();
    expect(readdirSync(temporary)).toEqual([]);
  });
});

test('testPipeline keeps windows and latches across a crash, and closes them as its clock moves', async () => {
  const test = await testPipeline(pipeline, { now: at(0) });
  await test.send(attempts(1, 2));
  await test.crash();
  await test.send(attempts(3));
  await test.crash();
  await test.send([...attempts(4), { '@timestamp': at(301), id: 2n ** 64n }]);
  expect(test.records).toMatchObject([
    { kind: 'alert' },
    { kind: 'invalid', raw: expect.stringContaining(':18446744073709551616}') },
  ]);
  await test.advance('10m');
  expect(test.records[2]).toMatchObject({ kind: 'resolved', '@timestamp': at(304), alert: test.records[0].id });
  await test.stop();
});
