import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { definePipeline, loadPipeline, start } from '../../src';
import { testPipeline } from '../../src/testing';
import { at } from '../runtime/engine/harness';
import { picket, until } from '../support/command';
import { fleet, minuteOf, time, usage } from '../support/fleet';
import { ndjson, parseLines, scratch } from '../support/scratch';

const pipelineWith = (rules) => JSON.stringify({ name: 'test', time, rules });
const rule = usage({ model: 'models/usage.json' });
async function trained(minutes = 10, ...flags) {
  const path = scratch({ 'p.json': pipelineWith(rule), past: ndjson(fleet({ minutes })) });
  const { code, stdout, stderr } = await picket(['train', path('p.json'), path('past'), ...flags]);
  expect([code, stdout]).toEqual([0, '']);
  return { path, stderr, text: readFileSync(path('models/usage.json'), 'utf8') };
}

const FAULTS = {
  cpu: (event) => (event.cpu = 97 + (event.bytes_in % 3)),
  memory: (event) => (event.memory = 99),
  bytes_in: (event) => (event.bytes_in *= 5),
  bytes_out: (event) => (event.bytes_out *= 5),
  failed_logins: (event) => (event.failed_logins = 4),
};

test('planted faults alert with the right reason first, at about the contamination', async () => {
  const { path, stderr } = await trained(120);
  expect(stderr).toMatch(
    /from 5,9\d\d rows between 2026-01-05T10:00:59.*\n +scores: least 0\.\d+, median.*\n +threshold: 0\.\d+/,
  );
  const names = Object.keys(FAULTS);
  const faultOf = (host, minute) =>
    host === `host-${minute % 50}` ? names[(minute + Math.floor(minute / 50)) % 5] : undefined;
  writeFileSync(
    path('live'),
    ndjson(
      fleet({ minutes: 150, seed: 2, change: (event, minute) => FAULTS[faultOf(event.host_id, minute)]?.(event) }),
    ),
  );
  const records = parseLines((await picket(['replay', path('p.json'), path('live')])).stdout);
  const plantedIn = (record) => faultOf(record.key.host_id, minuteOf(record));
  const [rows, alerts] = ['metric', 'alert'].map((kind) => records.filter((record) => record.kind === kind));
  const caught =
    alerts.filter((alert) => alert.reasons[0].feature === plantedIn(alert)).length / rows.filter(plantedIn).length;
  const falseShare = alerts.filter((alert) => !plantedIn(alert)).length / rows.length;
  if (process.env.FIGURES) console.log({ caught, falseShare });
  expect(caught).toBeGreaterThan(0.9);
  expect(falseShare).toBeCloseTo(0.01, 2);
});

test('threads give the same model, and --from and --to bound it', async () => {
  const flags = ['--from', at(120), '--to', at(420), '--rule', 'usage'];
  const [one, two] = await Promise.all([trained(10, ...flags), trained(10, ...flags, '--workers', '2')]);
  expect(two.text).toBe(one.text);
  expect(JSON.parse(one.text)).toMatchObject({
    version: 1,
    rule: 'usage',
    window: 'tumbling 1m',
    from: at(179.999),
    to: at(419.999),
  });
});

test('a rule with no state is trained on its events, and warns of a constant', async () => {
  const each = { name: 'each', anomaly: { features: ['cpu', 'none'], model: 'each.json' }, alert: 'outlier' };
  const path = scratch({
    'p.json': pipelineWith([rule, each]),
    past: ndjson(fleet({ minutes: 4 })),
    new: ndjson([{ timestamp: at(0), cpu: 500 }, { timestamp: at(0) }]),
  });
  const { stderr } = await picket(['train', path('p.json'), path('past'), '--rule', 'each', '--workers', '2']);
  expect(stderr).toMatch(/each: wrote .* from 1,200 rows[^]*warning: none never varied/);
  const replayed = await picket(['replay', path('p.json'), path('new'), '--only', 'alert']);
  expect(replayed.stderr).toMatch(/no model at .*usage\.json yet/);
  expect(parseLines(replayed.stdout)).toMatchObject([{ rule: 'each', reasons: [{ feature: 'cpu', value: 500 }] }]);
});

test('a model that does not fit, or is damaged, is refused by name; training mends it', async () => {
  const { path, text } = await trained();
  const startWith = async (changes, model = text) => {
    writeFileSync(path('p.json'), pipelineWith({ ...rule, ...changes }));
    writeFileSync(path('models/usage.json'), model);
    await (await testPipeline(await loadPipeline(path('p.json')))).stop();
  };
  const { nodes, ...others } = JSON.parse(text);
  const cut = {
    ...others,
    nodes: Object.fromEntries(Object.entries(nodes).map(([name, list]) => [name, list.slice(0, -1)])),
  };
  for (const [changes, model, why] of [
    [{}, text.slice(0, 999), 'JSON'],
    [{}, 'PK', 'not a model'],
    [{}, JSON.stringify(cut), 'trees are damaged'],
    [{}, text.replace('"version":1', '"version":2'), 'newer Picket'],
    [{ window: { tumbling: '5m' } }, text, "its window is tumbling 1m, and the rule's is tumbling 5m"],
    [{ values: { ...rule.values, cpu: 'max(cpu)' } }, text, "its cpu is avg\\(cpu\\), and the rule's is max"],
    [{ anomaly: { ...rule.anomaly, features: ['cpu'] } }, text, "its features are cpu, memory.*the rule's are cpu\\."],
  ])
    await expect(startWith(changes, model)).rejects.toThrow(new RegExp(`rule 'usage' cannot use the model .*${why}`));
  const codes = [];
  for (const args of [['validate'], ['train', path('past')], ['validate']])
    codes.push((await picket([args[0], path('p.json'), ...args.slice(1)])).code);
  expect(codes).toEqual([2, 0, 0]);
});

test('a new file is swapped in while it runs, shows in the metrics, and is saved with the state', async () => {
  const { path } = await trained();
  const [file, pipeline] = [
    path('models/usage.json'),
    { ...(await loadPipeline(path('p.json'))), source: 'push', http: { port: 0 } },
  ];
  copyFileSync(file, path('kept'));
  rmSync(file);
  const [scores, said] = [new Map(), []];
  const logger = { debug() {}, warn() {}, error() {}, info: (_, message) => said.push(message) };
  const begin = async () =>
    (await start(pipeline, { logger })).on('record', (record) => scores.set(minuteOf(record), record.values.score));
  let service = await begin();
  await service.send(fleet({ minutes: 1.5 }));
  copyFileSync(path('kept'), file);
  await until(() => said.length > 0);
  await service.send(fleet({ minutes: 6, from: 2 }));
  const metrics = await (await fetch(`${service.url}metrics`)).text();
  await service.stop();
  expect(metrics).toMatch(
    /^picket_model_rows\{rule="usage".*\} (49\d|500)$[^]*^picket_model_age_seconds\{.*\} \d+[^]*^picket_model_drift_ratio\{.*\} 0\.[01]/m,
  );
  rmSync(file);
  service = await begin();
  await service.send(fleet({ minutes: 1.5, from: 10 }));
  await service.stop();
  expect([0, 1, 10].map((minute) => scores.get(minute))).toEqual([null, expect.any(Number), expect.any(Number)]);
});

test.each([
  [{ anomaly: { features: ['cpu'] } }, 'needs `model`, `retrain` or both'],
  [{ anomaly: { features: ['cpus'], model: 'm' } }, 'did you mean cpu?'],
  [{ anomaly: { features: ['avg(cpu)'], model: 'm' } }, 'add it to `values`'],
  [{ values: { ...rule.values, score: '1' } }, 'adds a value named score'],
])('refuses %j', (changes, message) =>
  expect(() => definePipeline({ name: 'p', rules: { ...rule, ...changes } })).toThrow(message),
);

test('with too few rows it fails, and writes nothing', async () => {
  const path = scratch({ 'p.json': pipelineWith(rule), past: '' });
  const { code, stderr } = await picket(['train', path('p.json'), path('past')]);
  expect([code, stderr]).toEqual([1, expect.stringContaining("rule 'usage' gave 0 rows")]);
});
