// The metrics and the alert rules, with Prometheus's own programs.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { attack, served } from '../http/served';
import { ROOT, until } from '../support/command';
import { scratch } from '../support/scratch';
import { freePort } from './servers';

const RULES = join(ROOT, 'docker/prometheus/alerts.yaml');
const promtool = (args, input = '') => execFileSync('promtool', args, { input, encoding: 'utf8', stdio: 'pipe' });

test('the metrics are clean, and have every name that the alert rules use', async () => {
  const service = await served();
  await service.send(attack('192.0.2.7'));
  const text = await (await fetch(`${service.url}metrics`)).text();
  expect(promtool(['check', 'metrics'], text)).toBe('');
  for (const name of readFileSync(RULES, 'utf8').match(/picket_\w+/g)) expect(text).toContain(`# TYPE ${name} `);
});

test('the alert rules pass their tests', () => {
  expect(promtool(['test', 'rules', RULES.replace('.yaml', '.test.yaml')])).toContain('SUCCESS');
});

test('Prometheus scrapes it, with the token', async () => {
  const service = await served({ http: { port: 0, token: 'open-sesame' } });
  await service.send(attack('192.0.2.7', 5));
  const job = {
    job_name: 'picket',
    scrape_interval: '200ms',
    authorization: { credentials: 'open-sesame' },
    static_configs: [{ targets: [new URL(service.url).host] }],
  };
  const path = scratch({ 'prometheus.yaml': JSON.stringify({ rule_files: [RULES], scrape_configs: [job] }) });
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    `--config.file=${path('prometheus.yaml')}`,
    `--storage.tsdb.path=${path('data')}`,
    `--web.listen-address=${address}`,
  ];
  const prometheus = spawn('prometheus', flags, { stdio: 'ignore' });
  const valueOf = (query) =>
    fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(query)}`)
      .then(async (response) => (await response.json()).data.result[0].value[1])
      .catch(() => undefined);
  try {
    await until(() => valueOf('picket_events_read_total'), 2000);
    const queries = ['up', 'picket_events_read_total', 'picket_rule_alerts_total{pipeline="watched",rule="flood"}'];
    expect(await Promise.all(queries.map(valueOf))).toEqual(['1', '5', '1']);
  } finally {
    prometheus.kill();
    await once(prometheus, 'close');
  }
});
