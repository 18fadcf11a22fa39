import { once } from 'node:events';
import { get } from 'node:http';
import { connect } from 'node:net';
import { definePipeline } from '../../src';
import { MOST_CONNECTIONS } from '../../src/http/server';
import { until } from '../support/command';
import { attack, flood, served } from './served';

async function ask({ url }, path, headers = {}) {
  const [response] = await once(get(url + path, { headers, agent: false }), 'response');
  return { status: response.statusCode, headers: response.headers, body: (await response.toArray()).join('') };
}
const stateOf = async (service, query = '') => JSON.parse((await ask(service, `api/state${query}`)).body);
const statuses = (service, paths, headers) =>
  Promise.all(paths.map(async (path) => (await ask(service, path, headers)).status));
const GUARDED = ['', 'main.js', 'metrics', 'api/state'];

test('metrics count what happened, and name no key', async () => {
  const service = await served();
  await service.send([...attack('192.0.2.7', 3), 'nonsense']);
  const { body } = await ask(service, 'metrics');
  expect(body.split('\n')).toEqual(
    expect.arrayContaining([
      'picket_events_read_total{pipeline="watched"} 4',
      'picket_events_invalid_total{pipeline="watched"} 1',
      'picket_rule_alerts_total{rule="flood",pipeline="watched"} 1',
      'picket_state_keys{pipeline="watched"} 1',
    ]),
  );
  expect(body).not.toMatch(/192\.0\.2|^picket_shards|^(?!#|picket_|$)/m);
  expect((await ask(service, 'metrics')).body).toContain('picket_events_read_total{pipeline="watched"} 4');
});

test('with a token, every route but the health checks asks for it', async () => {
  const service = await served({ http: { port: 0, token: 's3:cret' } });
  for (const authorization of ['', 'Bearer', 'Bearer s3:cre', 'Bearer s3:crets', 's3:cret', `Basic ${btoa('s3:cret')}`])
    expect(await statuses(service, [...GUARDED, 'nothing'], { authorization })).toEqual([401, 401, 401, 401, 401]);
  for (const authorization of ['Bearer s3:cret', `Basic ${btoa('anyone:s3:cret')}`])
    expect(await statuses(service, GUARDED, { authorization, host: 'picket.example' })).toEqual([200, 200, 200, 200]);
  expect(await statuses(service, ['healthz', 'readyz'])).toEqual([200, 200]);
  expect((await ask(service, '')).headers['www-authenticate']).toMatch(/^Basic /);
});

test('without a token, only loopback is served, and only under its own names', async () => {
  const service = await served();
  for (const host of ['picket.example', '127.0.0.1.example:80', 'localhost.example'])
    expect(await statuses(service, GUARDED, { host })).toEqual([403, 403, 403, 403]);
  for (const host of ['localhost:1234', '[::1]:80', '127.0.0.1'])
    expect(await statuses(service, [''], { host })).toEqual([200]);
  expect(await statuses(service, ['..%2fschema.json', 'api/alert?id=x'])).toEqual([404, 404]);
  expect(() => definePipeline({ name: 'p', rules: flood, http: { host: '0.0.0.0' } })).toThrow('needs `http.token`');
});

test('a port that is taken stops the start, and a stop frees the port', async () => {
  const service = await served();
  const http = { port: new URL(service.url).port };
  await expect(served({ http })).rejects.toThrow(/cannot serve HTTP: .*EADDRINUSE/);
  await service.stop();
  expect((await served({ http })).url).toBe(service.url);
});

test('listeners hear of the start, warnings and the stop', async () => {
  const service = await served();
  const heard = [];
  for (const name of ['start', 'warning', 'stop']) service.on(name, (...news) => heard.push([name, ...news]));
  await until(() => heard.length > 0);
  await service.send('nonsense');
  await service.stop();
  expect(heard).toMatchObject([
    ['start'],
    ['warning', expect.stringContaining('1 invalid record')],
    ['stop', { invalid: 1 }],
  ]);
});

test('the state has the hottest keys, the values and the newest alerts, within bounds', async () => {
  const service = await served();
  await service.send([...Array.from({ length: 300 }, (_, i) => attack(`cool-${i}`)).flat(), ...attack('hot', 50)]);
  await until(async () => (await stateOf(service)).rule.samples.length > 0);
  const { hotKeys, alerts, rule, samples } = await stateOf(service);
  expect([hotKeys[0].key, hotKeys.length, alerts.length]).toEqual(['hot', 8, 100]);
  expect(rule).toMatchObject({
    name: 'flood',
    values: ['attempts'],
    samples: [{ values: [[expect.any(Number), 50]] }],
  });
  expect(JSON.parse((await ask(service, `api/alert?id=${alerts[0].id}`)).body).events).toHaveLength(2);
  expect((await stateOf(service, `?since=${samples.at(-1).at}`)).samples).not.toContainEqual(samples.at(-1));
});

test('viewers that never read are cut off, and the pipeline and the health checks go on', async () => {
  const service = await served();
  let closed = 0;
  const stall = async (requests) => {
    const socket = connect(new URL(service.url).port, '127.0.0.1').on('error', () => {});
    await once(socket, 'connect');
    socket
      .on('close', () => closed++)
      .write('GET /uPlot.iife.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(requests));
    return socket;
  };
  const greedy = await stall(500);
  await until(() => closed === 1);
  expect(greedy.bytesRead).toBeLessThan(200_000);
  const idle = [];
  while (idle.length < MOST_CONNECTIONS + 10) idle.push(await stall(0));
  await until(() => closed === 11);
  await service.send(attack('192.0.2.7'));
  expect(await statuses(service, ['healthz', 'readyz'])).toEqual([200, 200]);
  await service.stop();
  await until(() => closed === idle.length + 1);
});

test('a late alert is marked and counted apart, and a slow clock gets no watermark advised', async () => {
  const service = await served();
  const progress = [];
  service.on('progress', (each) => progress.push(each));
  const slow = attack('192.0.2.7').map((event) => ({ ...event, '@timestamp': Date.now() - 86_400_000 }));
  await service.send([...attack('192.0.2.8', 1), ...slow, { '@timestamp': Date.now() + 86_400_000 }]);
  const text = await (await fetch(`${service.url}metrics`)).text();
  expect(text).toMatch(/^picket_rule_late_alerts_total\S+ 1$/m);
  expect(text).toMatch(/^picket_rule_alerts_total\S+ 0$/m);
  expect(text).toMatch(/^picket_events_future_total\S+ 1$/m);
  expect(text).not.toMatch(/^picket_advised_watermark_seconds/m);
  expect(await (await fetch(`${service.url}api/state`)).json()).toMatchObject({
    totals: { alerts: 0, lateAlerts: 1 },
    rules: [{ lateAlerts: 1 }],
    alerts: [{ late: true }],
  });
  expect(progress.at(-1).totals).toMatchObject({ alerts: 0, late_alerts: 1 });
});
