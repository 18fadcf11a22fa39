import { Command } from 'commander';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import type { Clock } from '../../src/base/clock';
import { PipelineError } from '../../src/base/errors';
import { silentLog } from '../../src/base/log';
import { addSimulate } from '../../src/cli/simulate';
import { checkFlags, kafkaTarget } from '../../src/simulate/flags';
import { retime } from '../../src/simulate/recording';
import { simulate } from '../../src/simulate/simulate';

const NOW = Date.UTC(2026, 0, 5, 10);
const folder = mkdtempSync(join(tmpdir(), 'picket-simulate-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(content: string | Buffer): string {
  writeFileSync(join(folder, 'recording'), content);
  return join(folder, 'recording');
}

/** Runs on a clock that jumps over each wait, and gives each line with the ms at which it was written. */
async function run(subject: string, flags: object, failure?: string) {
  let now = NOW;
  const clock: Clock = {
    now: () => now,
    after(ms, callback) {
      now += ms;
      callback();
      return () => {};
    },
  };
  const lines: string[] = [];
  const sent: number[] = [];
  const output = new Writable({
    write(chunk, _, done) {
      for (const line of String(chunk).trimEnd().split('\n')) {
        lines.push(line);
        sent.push(now - NOW);
      }
      done(failure ? Object.assign(new Error(failure), { code: failure }) : null);
    },
  });
  const warn = jest.fn();
  await simulate(subject, flags, { output, clock, environment: {}, log: { ...silentLog, warn } });
  return { lines, sent, warn };
}

test('paces events in real time', async () => {
  expect((await run('ddos', { rate: '2', count: '3' })).sent).toEqual([0, 500, 1000]);
});

test('--fast does not wait, and stays out of the future', async () => {
  const { lines, sent } = await run('telemetry', { rate: '1', duration: '1h', fast: true });
  expect([lines.length, sent.at(-1), JSON.parse(lines.at(-1)!).timestamp]).toEqual([3600, 0, NOW - 1000]);
});

test('endless traffic stops quietly when its reader goes, and loudly on a full disk', async () => {
  await expect(run('cluster', { fast: true }, 'EPIPE')).resolves.toBeDefined();
  await expect(run('cluster', { fast: true }, 'ENOSPC')).rejects.toThrow('ENOSPC');
});

test('re-times a gzipped trace at a speed, keeping its disorder', async () => {
  const row = (time: number | string) => `${time},,7,0,42,3`;
  const file = saved(gzipSync([600e6, 620e6, 610e6, '9223372036854775807'].map(row).join('\r\n')));
  const { lines, sent, warn } = await run('cluster', { file, speed: '10' });
  expect(lines).toEqual([NOW * 1000, NOW * 1000 + 2e6, NOW * 1000 + 1e6, '9223372036854775807'].map(row));
  expect(sent).toEqual([0, 2000, 2000, 2000]);
  expect(warn).toHaveBeenCalledWith({ file, lines: 1 }, expect.any(String));
});

test('changes only the time of a JSON line', async () => {
  const line = (at: string) => `{"at":"kept","note":"\\"at\\":1","id":9007199254740993,"meta": {"at": "${at}"}}`;
  const file = saved(`${line('2020-02-02 00:00:00')}\n\n${line('2020-02-02T01:01:00+01:00')}\n`);
  const { lines } = await run(file, { time: 'meta.at', fast: true });
  expect(lines).toEqual([line('2026-01-05T09:59:00.000Z'), line('2026-01-05T10:00:00.000Z')]);
});

test('keeps a header for a stream, and gives Kafka keys without it', async () => {
  const file = saved('\ufeffhost;ts\n"a;b";100.5\n;101.0\nc;102.0\n');
  expect((await run(file, { time: 'ts', count: '1' })).lines).toEqual(['host;ts', `"a;b";${NOW / 1000}.000000`]);
  const keys = [];
  const options = { time: '2', key: 'host', start: NOW, speed: 1, duration: 1000, header: false };
  for await (const batch of retime(file, options, silentLog)) keys.push(...batch.map(({ key }) => key));
  expect(keys).toEqual(['a;b', null]);
});

test('says why a recording cannot be used', async () => {
  await expect(run(saved('time,a\n1,2'), { time: 'tiem' })).rejects.toThrow("did you mean 'time'");
  await expect(run(saved('{"a":1}'), { time: 'b' })).rejects.toThrow("found no time in 'b'");
  await expect(run(saved('1'), {})).rejects.toThrow('needs --time');
  await expect(run(saved(gzipSync('1\n2\n').subarray(0, 12)), { time: '1' })).rejects.toThrow('unexpected end');
  await expect(run('cluster', { file: folder })).rejects.toThrow('cannot read');
});

test('takes the Kafka password from the environment', () => {
  const flags = checkFlags({ brokers: 'a:1,b:2', topic: 't', sslCa: 'ca.pem', saslUsername: 'u' });
  expect(() => kafkaTarget(flags, {})).toThrow('KAFKA_PASSWORD');
  expect(kafkaTarget(flags, { KAFKA_PASSWORD: 'p' })).toMatchObject({
    brokers: ['a:1', 'b:2'],
    ssl: { ca: 'ca.pem' },
    sasl: { mechanism: 'plain', username: 'u', password: 'p' },
  });
});

test.each([
  ['dods', "did you mean 'ddos'"],
  ['ddos --rate 0', "--rate: '0' is not"],
  ['ddos --late 5', "--late: '5' is not a share"],
  ['ddos --late 5% --late-by 9s-1s', '--late-by:'],
  ['ddos --late-by 5s', '--late-by needs --late'],
  ['ddos --start soon', '--start:'],
  ['ddos --speed 2', '--speed is for a recorded file'],
  ['ddos --file x --seed 2', '--seed is for made-up traffic'],
  ['ddos --topic t', '--topic needs --brokers'],
  ['ddos --ssl', '--ssl needs --topic'],
])('refuses simulate %s', async (args, message) => {
  const program = new Command();
  addSimulate(program);
  const running = program.parseAsync(['simulate', ...args.split(' ')], { from: 'user' });
  await expect(running).rejects.toThrow(PipelineError);
  await expect(running).rejects.toThrow(message);
});
