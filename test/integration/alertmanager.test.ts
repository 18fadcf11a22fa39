// The webhook's `alertmanager` style, with a real Alertmanager.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { alert, contextWith, delivery } from '../sinks/deliveries';
import { receiver } from '../sinks/receiver';
import { launch, picket, until } from '../support/command';
import { ndjson, scratch } from '../support/scratch';
import { freePort } from './servers';

let server;
async function stopServer() {
  server.kill();
  await once(server, 'close');
}
afterEach(stopServer);

/** `notified(status)` gives the hosts that a person was told about. */
async function alertmanager() {
  const person = await receiver();
  const config = {
    route: { receiver: 'person', group_by: ['alertname'], group_wait: '1s', group_interval: '2s' },
    receivers: [{ name: 'person', webhook_configs: [{ url: person.url, send_resolved: true }] }],
  };
  const path = scratch({ 'config.yaml': JSON.stringify(config) });
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}/api/v2/alerts`;
  const firing = async () => (await fetch(url)).json();
  const flags = [`--config.file=${path('config.yaml')}`, `--storage.path=${path('data')}`];
  const start = () => {
    server = spawn(
      'prometheus-alertmanager',
      [...flags, `--web.listen-address=${address}`, '--cluster.listen-address='],
      {
        stdio: 'ignore',
      },
    );
    return until(() => firing().catch(() => false));
  };
  await start();
  const notified = (wanted) => {
    const all = person.requests.flatMap(({ body }) => (body ? JSON.parse(body).alerts : []));
    return [...new Set(all.filter(({ status }) => status === wanted).map(({ labels }) => labels.host))];
  };
  return { url, start, firing, notified };
}

function pipelineWith(rule, sink, events) {
  const pipeline = {
    name: 'test',
    source: { type: 'file', path: 'in.ndjson' },
    time: { field: 't', watermark: '0s', idle: '1s' },
    rules: [{ name: 'r', by: 'host', ...rule }],
    sinks: [{ type: 'webhook', style: 'alertmanager', ...sink }],
  };
  const path = scratch({ 'p.json': JSON.stringify(pipeline), 'in.ndjson': ndjson(events) });
  return { path, args: ['run', path('p.json'), '--state', path('state')] };
}

const eventOf = (host, ago = 0) => ({ t: new Date(Date.now() - ago).toISOString(), host });

test('each alert of a catch-up is notified as firing, though it was resolved an hour ago', async () => {
  const { url, notified } = await alertmanager();
  const events = Array.from({ length: 20 }, (_, i) => eventOf(`h${i}`, 7_200_000 - i * 120_000));
  const rule = { window: { rolling: '1m' }, alert: { when: 'count() >= 1', resolve: true } };
  const { args } = pipelineWith(rule, { url }, events);
  expect(await picket([...args, '--until-end', '--flush'])).toMatchObject({ code: 0 });
  await until(() => notified('firing').length === 20, 400).catch(() => {});
  expect(notified('firing')).toHaveLength(20);
});

test('an absence fires while the host is silent, across a kill and a restart of Alertmanager', async () => {
  const { url, start, firing, notified } = await alertmanager();
  const rule = { absence: '1s', alert: { resolve: true } };
  const { args, path } = pipelineWith(rule, { url, fire_for: '8s' }, [eventOf('db')]);
  const first = launch(args);
  await until(() => notified('firing').length === 1);
  await sleep(12_000);
  expect([(await firing()).length, notified('resolved')]).toEqual([1, []]);

  first.child.kill('SIGKILL');
  await first.ended;
  await stopServer();
  await start();
  expect(await firing()).toEqual([]);
  launch(args);
  await until(async () => (await firing()).length === 1);
  await sleep(10_000);
  expect([(await firing()).length, notified('resolved')]).toEqual([1, []]);

  const beats = setInterval(() => appendFileSync(path('in.ndjson'), ndjson([eventOf('db')])), 200);
  await until(() => notified('resolved').length === 1, 1000).finally(() => clearInterval(beats));
}, 120_000);

test("a late alert from a day ago fires, and another alert's end does not end it", async () => {
  const { url, firing } = await alertmanager();
  const sink = await createSink(sinkSchema.parse({ type: 'webhook', url, style: 'alertmanager' }));
  await sink.open(contextWith());
  const ago = (ms) => ({
    rule: 'r',
    key: { ip: 'x' },
    message: 'm',
    '@timestamp': new Date(Date.now() - ms).toISOString(),
  });
  const records = [alert(2, { ...ago(86_400_000), late: true }), alert(3, { ...ago(1000), kind: 'resolved' })];
  expect(await sink.write([delivery(1, ...records)]).finally(() => sink.close())).toEqual([]);
  expect(await firing()).toMatchObject([{ labels: { late: 'true', ip: 'x' }, status: { state: 'active' } }]);
});
