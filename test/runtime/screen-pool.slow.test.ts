// Real threads: they start only under load, change no record, and are not missed if they cannot help.
import { writeFileSync } from 'node:fs';
import { Scanner } from '../../src/actors/reader/scanner';
import { preparePipeline } from '../../src/plan/prepare';
import { ScreenPool } from '../../src/runtime/workers/screen-pool';
import { recordsOf, textSource } from '../actors/mixed-events';
import { until } from '../support/command';
import { scratch } from '../support/scratch';
import { recordingLog, Rig } from './engine/harness';

const ruleFor = (status) =>
  `title: Bad\nlogsource: {category: test}\ndetection: {it: {status: ${status}}, condition: it}\n`;
const TEXT = recordsOf(1, 'json', 0.001, 30_000).join('\n');
let path, pipeline, log, pool;

beforeEach(() => {
  path = scratch({ 'rule.yml': ruleFor(500) });
  const time = { field: 't', watermark: '1s' };
  pipeline = { name: 'test', source: 'push', time, flow: { threads: 3 }, sigma: { rules: path('rule.yml') } };
  log = recordingLog();
  pool = ScreenPool.of(pipeline, preparePipeline(pipeline), log);
});
afterEach(() => pool.close().then(() => jest.restoreAllMocks()));

async function records(screeners) {
  const rig = await new Rig(pipeline).start({
    mode: 'until-end',
    flush: true,
    screeners,
    source: textSource(TEXT, 1 << 20),
  });
  await rig.engine.done;
  return rig.records;
}

async function started() {
  pool.noteLoad(500, 10_000);
  await until(() => pool.threads.every(({ isReady }) => isReady));
}

test('a trickle starts no thread, and nor does flow.threads: 1', () => {
  for (let i = 0; i < 100; i++) pool.noteLoad(1, 5);
  expect(pool.threads).toEqual([]);
  const alone = { ...pipeline, flow: { threads: 1 } };
  expect(ScreenPool.of(alone, preparePipeline(alone), log)).toBeUndefined();
});

test('under load, threads screen the input, and the records are the same', async () => {
  const expected = await records(undefined);
  await started();
  const routed = jest.spyOn(Scanner.prototype, 'routeOrdinary');
  expect(await records(pool)).toEqual(expected);
  expect([pool.threads.length, routed.mock.calls.length > 0, log.lines]).toEqual([2, true, []]);
});

test('threads that die in the middle lose nothing, and the log says so', async () => {
  const expected = await records(undefined);
  await started();
  const offer = pool.offer.bind(pool);
  let offers = 0;
  pool.offer = (job) => offer(++offers > 10 ? { ...job, input: 99 } : job);
  expect(await records(pool)).toEqual(expected);
  await until(() => log.lines.length > 0);
  expect(log.lines).toMatchObject([{ message: expect.stringContaining('the main thread reads alone') }]);
});

test('a thread that finds other Sigma rules on disk is not used', async () => {
  writeFileSync(path('rule.yml'), ruleFor(200));
  pool.noteLoad(500, 10_000);
  await until(() => log.lines.length > 0);
  expect([pool.isReady(), log.lines[0].reason]).toEqual([false, 'a Sigma file has changed since the start']);
});
