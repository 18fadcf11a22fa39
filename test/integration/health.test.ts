// Each problem comes and goes: on the page in Chromium, in the API, in the metrics and in the log.
import { createSocket } from 'node:dgram';
import { appendFileSync, chmodSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { flood } from '../http/served';
import { receiver } from '../sinks/receiver';
import { launch, until } from '../support/command';
import { scratch } from '../support/scratch';
import { page, picture, sees, textOf } from './browser';
import { freePort } from './servers';

let count = 0;
const line = (more = {}) => `${JSON.stringify({ '@timestamp': Date.now(), ip: `host-${count++}`, ...more })}\n`;
const attack = (more = {}) => line({ ip: `attacker-${count}`, ...more }).repeat(2);

/** Root may read any file, so Picket gives up that right. */
const AS_NOBODY = ['--import', 'data:text/javascript,if(process.getuid()===0)process.setuid(65534)'];

async function running(more = {}, files = {}) {
  const pipeline = { name: 'watched', source: { type: 'file', path: 'app.log' }, rules: flood, ...more };
  const path = scratch({ 'app.log': line(), 'pipeline.json': JSON.stringify(pipeline), ...files });
  mkdirSync(path('state'));
  for (const folder of ['', 'state']) chmodSync(path(folder), 0o777);
  const flags = ['--http', '0', '--state', path('state')];
  const { child, output } = launch(['run', path('pipeline.json'), ...flags], { node: AS_NOBODY });
  await until(() => output.stderr.includes('serving the dashboard'), 1000);
  const [url] = output.stderr.match(/http:\/\/127.0.0.1:\d+\//);
  await page.goto(url);
  const get = (route) => fetch(url + route);
  const metric = (kind) => new RegExp(`^picket_problem_start_timestamp_seconds\\{kind="${kind}"`, 'm');
  return {
    child,
    path,
    write: (text) => appendFileSync(path('app.log'), text),
    async expectProblem(kind, status, cause) {
      await sees(`#findings [data-kind=${kind}]`, cause);
      await sees('#status', { unhealthy: 'Unhealthy', degraded: 'Needs attention' }[status]);
      expect(await textOf(`#findings [data-kind=${kind}]`)).toMatch(/Since \d\d:\d\d:\d\d\. \w+/);
      const health = await (await get('api/v1/health')).json();
      expect(health.status).toBe(status);
      expect(health.problems).toContainEqual(expect.objectContaining({ kind, cause: expect.stringContaining(cause) }));
      expect(await (await get('metrics')).text()).toMatch(metric(kind));
      expect(output.stderr).toContain(`"problem":"${kind}"`);
      await picture(kind);
      return JSON.stringify(health) + output.stderr + (await textOf('body'));
    },
    async expectEnded(kind) {
      await sees(`#ended [data-kind=${kind}]`, ', for ');
      await sees('#status', 'Healthy');
      expect(await (await get('api/v1/health')).json()).toEqual({ status: 'healthy', problems: [] });
      expect(await (await get('metrics')).text()).not.toMatch(metric(kind));
      expect(output.stderr).toMatch(new RegExp(`"problem":"${kind}".*a problem has ended`));
    },
  };
}

test('a log is rotated to a file that may not be read', async () => {
  const { path, expectProblem, expectEnded } = await running();
  await sees('#status', 'Healthy');
  renameSync(path('app.log'), path('app.log.1'));
  writeFileSync(path('app.log'), line(), { mode: 0o000 });
  await expectProblem('source_unreachable', 'unhealthy', 'EACCES');
  chmodSync(path('app.log'), 0o644);
  await expectEnded('source_unreachable');
});

test('a webhook refuses every alert, and later is down for another reason', async () => {
  let status = 400;
  const { url } = await receiver(() => status);
  const sinks = { type: 'webhook', url: `${url}/hook/path-secret`, headers: { authorization: 'Bearer header-secret' } };
  const { write, expectProblem, expectEnded } = await running({ sinks });
  write(attack());
  // The receiver's answer repeats the path and the header.
  expect(await expectProblem('sink_refusing', 'unhealthy', '400')).not.toMatch(/path-secret|header-secret/);
  status = 200;
  write(attack());
  await expectEnded('sink_refusing');
  status = 503;
  write(attack());
  await expectProblem('sink_down', 'unhealthy', '503');
  expect(await textOf('#sinks tbody')).toMatch(/down1[\d.]+ m?s10/);
  status = 200;
  await expectEnded('sink_down');
});

test('a sink that is down fills the outbox', async () => {
  let status = 503;
  const sinks = { type: 'webhook', url: (await receiver(() => status)).url };
  const { write, expectProblem, expectEnded } = await running({ sinks, state: { max_outbox: '1KB' } });
  write(Array.from({ length: 20 }, attack).join(''));
  await expectProblem('paused', 'unhealthy', 'max_outbox');
  status = 200;
  await expectEnded('paused');
});

test('a sink that is down drops its oldest records', async () => {
  let status = 503;
  const sinks = { type: 'webhook', url: (await receiver(() => status)).url, when_full: 'drop_oldest' };
  const { write, expectProblem, expectEnded } = await running({ sinks, state: { max_outbox: '1KB' } });
  for (let i = 0; i < 10; i++) await sleep(100).then(() => write(attack()));
  await expectProblem('sink_dropping', 'unhealthy', 'dropped');
  status = 200;
  await expectEnded('sink_dropping');
});

test('every line is invalid, twice, each time with its own cause', async () => {
  const { write, expectProblem, expectEnded } = await running();
  for (const [text, cause] of [
    ['<html>\n', 'not valid JSON'],
    [line({ '@timestamp': 'noon' }), 'noon'],
  ]) {
    write(text.repeat(20));
    await expectProblem('events_invalid', 'unhealthy', cause);
    write(line());
    await expectEnded('events_invalid');
  }
});

test('a misspelt field gives every event no key', async () => {
  const { write, expectProblem, expectEnded } = await running({
    rules: { ...flood, by: 'ipp', alert: 'attempts > 1' },
  });
  write(line().repeat(30));
  await expectProblem('rule_without_key', 'unhealthy', 'the nearest that exists is ip');
  write(line({ ipp: 'a' }));
  await expectEnded('rule_without_key');
});

test.each([
  ['events_late', -7_200_000],
  ['clock_ahead', 90_000],
])("a sender's clock is off: %s", async (kind, offset) => {
  const { write, expectProblem, expectEnded } = await running();
  write(line({ '@timestamp': Date.now() + offset, host: 'gate' }));
  await expectProblem(kind, 'degraded', 'host "gate"');
  write(line());
  await expectEnded(kind);
});

test('a table is saved with a mistake', async () => {
  const { path, expectProblem, expectEnded } = await running(
    { tables: { owners: { file: 'owners.csv', key: 'ip' } } },
    { 'owners.csv': 'ip,owner\na,b\n' },
  );
  writeFileSync(path('owners.csv'), 'address,owner\na,b\n');
  await expectProblem('file_stale', 'degraded', 'the old table stays');
  writeFileSync(path('owners.csv'), 'ip,owner\na,c\n');
  await expectEnded('file_stale');
});

test('the kernel drops datagrams while the process is frozen', async () => {
  const port = await freePort();
  const { child, expectProblem, expectEnded } = await running({ source: { type: 'socket', protocol: 'udp', port } });
  await sees('#status', 'Waiting for events');
  const socket = createSocket('udp4');
  const send = (more = {}) => new Promise((resolve) => socket.send(line(more), port, '127.0.0.1', resolve));
  child.kill('SIGSTOP');
  for (let i = 0; i < 3000; i++) await send({ padding: 'x'.repeat(20_000) });
  child.kill('SIGCONT');
  await expectProblem('datagrams_dropped', 'unhealthy', 'dropped');
  const sending = setInterval(send, 100);
  await expectEnded('datagrams_dropped').finally(() => (clearInterval(sending), socket.close()));
});
