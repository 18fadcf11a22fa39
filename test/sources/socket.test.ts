// The socket source: its framing, its limits and its offset from run to run.
import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { sourceSchema } from '../../src/sources/options';
import { SocketSource } from '../../src/sources/socket';
import { Framer, MAX_FRAME_BYTES } from '../../src/sources/socket/frames';
import { open } from '../io/formats/decode';
import { until } from '../support/command';
import { Reader } from './reader';

const HAS_IPV6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');
const BURST = `const [host, port, count] = process.argv.slice(1);
  const socket = require('node:dgram').createSocket(host.includes(':') ? 'udp6' : 'udp4');
  const send = (left) => (left ? socket.send(Buffer.alloc(60000), +port, host, () => send(left - 1)) : socket.close());
  send(+count);`;

function frames(input, size = Infinity, framing = 'auto') {
  const found = [];
  const framer = new Framer(framing, { frame: (bytes) => found.push(`${bytes}`), fault: () => found.push('fault') });
  const bytes = Buffer.from(input);
  for (let at = 0; at < bytes.length; at += size) framer.push(bytes.subarray(at, at + size));
  framer.end(true);
  return found;
}

test.each([
  ['a\n\nb', ['a', 'b']],
  ['7 <13>a\nb5 <13>c\n', ['<13>a\nb', '<13>c']],
  ['404 <html>\n5 <13>abc\n12', ['404 <html>', '5 <13>abc', '12']],
  ['2026-01-05 x\n', ['2026-01-05 x']],
  ['<13>a\0<13>b\0', ['<13>a', '<13>b']],
  ['<13>a\n\0<13>b\r\n\0\0<13>c\nd\0', ['<13>a', '<13>b\r', '<13>c', 'd']],
  ['{"short_message":"a"}\0{"short_message":"b"}\0', ['{"short_message":"a"}', '{"short_message":"b"}']],
  ['7 <13>a\0b\x005 <13>c\0', ['<13>a\0b', '<13>c']],
  ['5 <13>a9 <13>', ['<13>a', 'fault']],
])('frames %j', (input, found) => expect([frames(input), frames(input, 1)]).toEqual([found, found]));

test('a named trailer leaves the other one as text', () => {
  expect(frames('a\nb\0c\n\0', 1, 'nul')).toEqual(['a\nb', 'c\n']);
  expect(frames('a\0b\n\0c\n', 1, 'newline')).toEqual(['a\0b', 'c']);
});

test.each([
  ['syslog', '<13>Jan  5 10:03:20 h app: a'],
  ['json', '{"message":"a"}'],
  ['logfmt', 'message=a'],
  [{ type: 'csv', columns: ['message'] }, 'a'],
])('a trailing NUL is no part of a message in %j', (format, text) => {
  const { decoder, found } = open(format, ['message']);
  for (const bytes of ['\0', '\n\0', '\r\n\0'].map((trailer) => Buffer.from(text + trailer)))
    for (const whole of [false, true]) decoder.message(bytes, 0, bytes.length, whole);
  expect(found.map(({ row }) => row)).toEqual(Array(6).fill(['a']));
});

test('a frame that is too large costs only itself', () => {
  const large = 'x'.repeat(MAX_FRAME_BYTES + 1);
  expect(frames(`a\n${large}\nb`, 60_000)).toEqual(['a', 'fault', 'b']);
  expect(frames(`1 a${large.length} ${large}1 b`, 60_000, 'octet')).toEqual(['a', 'fault', 'b']);
});

test('frames do not depend on how the bytes arrive', () => {
  const text = fc.array(fc.constantFrom(...'19 <>\n\r\0a', '6 <13>')).map((pieces) => pieces.join(''));
  const same = (input, size) => void expect(frames(input, size + 1)).toEqual(frames(input));
  fc.assert(fc.property(text, fc.nat(4), same), { seed: 1, numRuns: 500 });
});

test('a counted syslog frame keeps its newlines', () => {
  const { decoder, found } = open('syslog', ['message']);
  const bytes = Buffer.from('<13>Jan  5 10:03:20 h app: a\nb\n');
  decoder.message(bytes, 0, bytes.length, true);
  expect(found).toMatchObject([{ row: ['a\nb'] }]);
});

describe('a listener', () => {
  let port;
  const sources = [];
  beforeEach(async () => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    ({ port } = server.address());
    await once(server.close(), 'close');
  });
  afterEach(() => Promise.all(sources.splice(0).map((source) => source.stop())));

  function listen(options, host) {
    sources.push(new SocketSource(sourceSchema.parse({ type: 'socket', port, ...options })));
    return new Reader(sources.at(-1), host).start();
  }
  function take({ partitions: [partition] }, found = []) {
    for (let chunk = partition.peek(); chunk; chunk = partition.peek()) {
      const { bytes, starts, ends, offsets, count } = chunk;
      for (let at = 0; at < count; at++) found.push([offsets[at], bytes.toString('utf8', starts[at], ends[at])]);
      partition.consume(count, false);
    }
    return found;
  }

  test('carries its offsets on from the run before', async () => {
    const reader = await listen({}, { saved: new Map([['socket', 7]]) });
    connect(port, '127.0.0.1').end('a\nb');
    await until(() => reader.partitions[0].lag() === 2);
    expect(take(reader).flat()).toEqual([7, 'a', 8, 'b']);
    expect(reader.saved.get('socket')).toBe(9);
  });

  test('makes a TCP sender wait, and loses nothing', async () => {
    const reader = await listen();
    connect(port, '127.0.0.1').end(`${'x'.repeat(99_999)}\n`.repeat(400));
    await until(() => reader.partitions[0].isFull());
    expect(reader.partitions[0].lag()).toBeLessThan(200);
    let count = 0;
    await until(() => (count += take(reader).length) === 400);
  });

  test('refuses a client too many', async () => {
    const reader = await listen({ max_clients: 1 });
    const first = connect(port, '127.0.0.1').resume();
    await once(first, 'connect');
    await once(connect(port, '127.0.0.1').resume(), 'close');
    expect(reader.warnings).toEqual([expect.stringMatching('max_clients')]);
    await once(first.end(), 'close');
    expect(reader.problems.list()).toMatchObject([{ kind: 'clients_refused' }]);
    await until(
      () =>
        connect(port, '127.0.0.1')
          .on('error', () => {})
          .end() && reader.problems.list().length === 0,
    );
  });

  test('drops datagrams when full, and says so', async () => {
    const reader = await listen({ protocol: 'udp' });
    const client = createSocket('udp4');
    while (reader.warnings.length === 0) {
      client.send('x'.repeat(8000), port, '127.0.0.1');
      await new Promise(setImmediate);
    }
    client.close();
    expect(reader.warnings[0]).toMatch('dropped datagrams');
    expect(reader.counters.datagramsDropped).toBeGreaterThan(0);
    expect(take(reader)[0]).toEqual([0, 'x'.repeat(8000)]);
  });

  (process.platform === 'linux' ? test : test.skip).each(['127.0.0.1', ...(HAS_IPV6 ? ['::1'] : [])])(
    'counts what the kernel drops at %s, until datagrams get through again',
    async (host) => {
      const reader = await listen({ protocol: 'udp', host });
      // This process reads nothing while it waits for the sender.
      const send = (count) => execFileSync(process.execPath, ['-e', BURST, host, `${port}`, `${count}`]);
      send(600);
      await until(() => take(reader) && reader.counters.datagramsDropped + reader.partitions[0].position() === 600);
      const cause = expect.stringContaining(`${reader.counters.datagramsDropped} by the kernel`);
      await sleep(200);
      expect(reader.problems.list()).toMatchObject([{ kind: 'datagrams_dropped', severity: 'critical', cause }]);
      send(1);
      await until(() => reader.problems.list().length === 0);
    },
  );

  test.each(['tcp', 'udp'])('says that its %s port is in use', async (protocol) => {
    await listen({ protocol });
    await expect(listen({ protocol })).rejects.toMatchObject({
      name: 'FatalError',
      message: expect.stringMatching('port is in use'),
    });
  });

  test.each(['replay', 'until-end'])('refuses %s', (mode) => expect(listen({}, { mode })).rejects.toThrow('no end'));
});
