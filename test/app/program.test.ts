// What only a program can give a pipeline: functions and a decoder; and several sources.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { replay, start } from '../../src';
import { silentLog } from '../../src/base/log';
import { testPipeline } from '../../src/testing';
import { at } from '../runtime/engine/harness';
import { picket } from '../support/command';
import { ndjson, parseLines, scratch } from '../support/scratch';

test("a program's function is called from expressions; if it throws, that event alone is set aside", async () => {
  const score = (total) => {
    if (total === 3) throw new Error('unlucky');
    return { half: total / 2, odd: NaN };
  };
  const rules = { name: 'r', window: { rolling: '1m' }, values: { score: 'score(sum(x))' } };
  const test = await testPipeline({ name: 'p', functions: { score }, rules }, { now: at(9) });
  await test.send([1, 2, 4].map((x) => ({ '@timestamp': at(x), x })));
  await test.advance('5m');
  await test.stop();
  expect(test.records.sort((a, b) => a.kind.localeCompare(b.kind))).toMatchObject([
    { values: { score: { half: 0.5, odd: null } } },
    { values: { score: { half: 2.5 } } },
    { kind: 'invalid', reason: 'rule r: unlucky', position: { offset: 1 } },
  ]);
});

test('the function format reads any bytes', async () => {
  const decode = (bytes) =>
    bytes.length === 0 ? null : [0, 4].map((from) => ({ '@timestamp': new Date(at(0)), n: bytes.readUInt32BE(from) }));
  const test = await testPipeline({
    name: 'p',
    format: { type: 'function', decode },
    rules: { name: 'r', values: { n: 'n' } },
  });
  await test.send([Buffer.of(0, 0, 0, 10, 255, 255, 255, 255), Buffer.of(), Buffer.of(1)]);
  await test.stop();
  expect(test.records).toMatchObject([
    { values: { n: 10 }, event: { '@timestamp': at(0) } },
    { values: { n: 2 ** 32 - 1 } },
    { kind: 'invalid', reason: expect.stringContaining('format.decode') },
  ]);
});

test('functions cannot go to workers', async () => {
  await expect(
    replay({ name: 'p', functions: { f: () => 1 }, rules: { name: 'r' } }, [], { workers: 2 }).next(),
  ).rejects.toThrow('needs one worker');
});

describe('sources', () => {
  const pipeline = (path) => ({
    name: 'p',
    time: { watermark: '0s' },
    sources: {
      auth: {
        type: 'file',
        path,
        format: 'syslog',
        time: { year: 2026 },
        fields: { ip: "extract(message, 'from (\\S+)')" },
      },
      web: { type: 'push', time: { field: 'ts' } },
    },
    rules: {
      name: 'both',
      by: 'ip',
      join: { left: "$input == 'auth'", right: "$input == 'web'", within: '1m' },
      values: { host: 'left.host', path: 'right.path' },
    },
  });
  const auth = 'Jan  5 10:00:01 gate sshd[1]: Failed password from 192.0.2.7\nJan  5 10:09:00 gate cron: tick\n';
  const web = [
    { ts: at(5), ip: '192.0.2.7', path: '/admin' },
    { ts: at(500), ip: '192.0.2.7', path: '/' },
  ];
  const pair = {
    kind: 'event',
    '@timestamp': at(5),
    values: { host: 'gate', path: '/admin' },
    left: { ip: '192.0.2.7' },
    right: web[0],
  };

  test('each has its own format, time and fields, and keeps its position across a restart', async () => {
    const path = scratch({ 'auth.log': auth });
    const first = await start(pipeline(path('auth.log')), { state: path('state'), untilEnd: true });
    expect((await first.done).read).toBe(2);
    const [second, records] = [await start(pipeline(path('auth.log')), { state: path('state') }), []];
    await second.on('record', (record) => records.push(record)).send(web, 'web');
    await expect(second.send(web, 'auth')).rejects.toThrow('the name of a push source: web');
    expect(await second.stop()).toMatchObject({ read: 2 });
    expect(records).toMatchObject([pair]);
  });

  test.each(['1', '2'])('replay takes NAME=PATH, with %s workers', async (workers) => {
    const path = scratch({ 'auth.log': auth, web: ndjson(web), 'p.json': JSON.stringify(pipeline('nowhere')) });
    const { stdout, stderr } = await picket([
      'replay',
      path('p.json'),
      `auth=${path('auth.log')}`,
      `web=${path('web')}`,
      '--workers',
      workers,
    ]);
    expect(parseLines(stdout)).toMatchObject([pair]);
    expect(stderr).not.toContain('warning');
    expect(await picket(['replay', path('p.json'), path('web')])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('NAME=PATH'),
    });
  });
});

test('under test, a function sink runs, and gets a batch that failed again, with the same id', async () => {
  const write = jest.fn().mockRejectedValueOnce(new Error('not now'));
  const test = await testPipeline({ name: 'p', rules: { name: 'r', alert: {} }, sinks: { type: 'function', write } });
  await test.send({ '@timestamp': at(0) });
  await test.crash();
  await test.stop();
  expect(write.mock.calls).toEqual([[test.records, expect.anything()], write.mock.calls[0]]);
});

test('a stop reads what a socket has already received, even while a full outbox has paused it', async () => {
  const ports = [];
  const logger = { ...silentLog, info: ({ port }) => port && ports.push(port) };
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const source = { type: 'socket', protocol: 'tcp', port: probe.address().port };
  await once(probe.close(), 'close');
  const sinks = { type: 'function', write: () => Promise.reject(new Error('down')) };
  const pipeline = { name: 'p', source, rules: { name: 'r' }, sinks, state: { max_outbox: 1 }, flow: { max_batch: 1 } };
  const service = await start(pipeline, { state: scratch()(), logger });
  const client = connect(ports[0], '127.0.0.1').end(
    ndjson([1, 2, 3, 4, 5].map((second) => ({ '@timestamp': at(second) }))),
  );
  await Promise.all([once(client.resume(), 'close'), new Promise((resolve) => service.once('record', resolve))]);
  expect((await service.stop()).read).toBe(5);
});
