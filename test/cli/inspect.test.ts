// `inspect` and `backup`, on a pipeline that is running.
import { appendFileSync, cpSync, rmSync } from 'node:fs';
import { at } from '../runtime/engine/harness';
import { launch, picket, until } from '../support/command';
import { ndjson, parseLines, readLines, scratch } from '../support/scratch';

const PIPELINE = `name: test
source: { type: file, path: events.ndjson }
time: { watermark: 0s, idle: never }
sinks: { type: file, path: out.ndjson }
flow: { max_batch: 100 }
rules:
  - { name: hours, by: [host, job], window: { tumbling: 1h }, values: { n: count() } }
  - { name: busy, by: host, window: { rolling: 5m }, values: { n: count() }, alert: { when: n >= 2, resolve: true } }
`;
const events = (...seconds) => ndjson(seconds.map((second) => ({ '@timestamp': at(second), host: 'a', job: 7 })));

test("inspect shows positions and sizes, and one key's windows and latch", async () => {
  const path = scratch({ 'p.yaml': PIPELINE, 'events.ndjson': events(1, 2, 3) });
  const inspect = (...flags) => picket(['inspect', path('p.yaml'), ...flags]);
  expect(await inspect()).toMatchObject({ code: 1, stderr: expect.stringContaining('has not run there') });
  const { output } = launch(['run', path('p.yaml')], { env: { PICKET_LOG: 'debug' } });
  await until(() => output.stderr.includes('"read":3'));
  const [all, hours, busy, partial] = await Promise.all([
    inspect(),
    inspect('--rule', 'hours', '--key', 'a', '--key', '7'),
    inspect('--rule', 'busy', '--key', 'a'),
    inspect('--rule', 'hours', '--key', 'a'),
  ]);
  expect(JSON.parse(all.stdout)).toMatchObject({
    watermark: at(3),
    partitions: [{ file: 'events.ndjson', offset: events(1, 2, 3).length, newest: at(3) }],
    rules: [
      { name: 'hours', keys: 1, latches: 0 },
      { name: 'busy', keys: 1, latches: 1 },
    ],
  });
  expect(JSON.parse(hours.stdout)).toMatchObject({
    key: { host: 'a', job: '7' },
    open: [{ end: at(3600), values: { n: 3 } }],
  });
  expect(JSON.parse(busy.stdout)).toMatchObject({ size: 3, open: [{ values: { n: 3 } }], alerted: [at(2)] });
  expect(partial).toMatchObject({ code: 2, stderr: expect.stringContaining('host, job') });
});

test('a backup taken under load carries on in another place, with other paths and files, to the records of replay', async () => {
  const seconds = Array.from({ length: 30_000 }, (_, i) => i);
  const [here, there] = [scratch({ 'p.yaml': PIPELINE, 'events.ndjson': events(...seconds) }), scratch()];
  const { child, output, ended } = launch(['run', here('p.yaml')], { env: { PICKET_LOG: 'debug' } });
  await until(() => output.stderr.includes('"batch":3'));
  expect((await picket(['backup', here('p.yaml'), here('backup')])).code).toBe(0);
  child.kill('SIGKILL');
  await ended;
  const before = readLines(here('out.ndjson'));
  for (const name of ['backup', 'p.yaml', 'events.ndjson']) cpSync(here(name), there(name), { recursive: true });
  rmSync(here(), { recursive: true });

  appendFileSync(there('events.ndjson'), events(30_000));
  const { code, stderr } = await picket(['run', there('p.yaml'), '--state', there('backup'), '--until-end', '--flush']);
  expect([code, parseLines(stderr).at(-1).read < 30_000]).toEqual([0, true]);
  const byId = (records) => Object.fromEntries(records.map((record) => [record.id, record]));
  expect(byId([...before, ...readLines(there('out.ndjson'))])).toEqual(
    byId(parseLines((await picket(['replay', there('p.yaml')])).stdout)),
  );
});
