// `picket migrate` moves state between a folder and clusters with nothing lost, and `inspect` reads a cluster's.
import { cpSync, readdirSync, renameSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { together } from '../drills/drill';
import { receiver } from '../sinks/receiver';
import { launch, picket } from '../support/command';
import { ALL_KINDS, clusterRig, expectRecords, FILE_SINK } from './cluster-rig';
import { admin } from './kafka-rig';

async function migrate(rig, file, disk = 'a') {
  const { code, stderr } = await picket(['migrate', file, '--state', rig.path(disk)]);
  return [code, stderr.trim()];
}

async function inspect(rig, file, ...flags) {
  const { stdout, stderr } = await picket(['inspect', file, '--state', rig.path('a'), ...flags]);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

const topicsOf = async ({ pipeline }) =>
  (await admin.listTopics())
    .filter((topic) => topic.startsWith(`picket-${pipeline.name}-`))
    .map((topic) => topic.slice(`picket-${pipeline.name}-`.length))
    .sort();

async function roundTrip() {
  const rig = await clusterRig({ sinks: [FILE_SINK] });
  const [single, three] = [rig.variant({ cluster: undefined }), rig.variant({ cluster: { shards: 3 } })];
  const key = ['--rule', 'rolling', '--key', 'user-3'];
  const state = async (file) => {
    const [{ partitions, rules, watermark }, { open }] = await Promise.all([
      inspect(rig, file),
      inspect(rig, file, ...key),
    ]);
    return { offsets: partitions.map(({ offset }) => offset), rules, watermark, open };
  };
  await rig.send(400);
  await rig.runToEnd(['a'], { file: single });
  const before = await state(single);
  await rig.send(200);
  expect(await rig.start('a').outcome()).toEqual([2, expect.stringMatching(/picket migrate/)]);
  expect(await migrate(rig, rig.file)).toEqual([0, expect.stringMatching(/from the folder .* to a cluster of 4/)]);
  expect(await state(rig.file)).toEqual(before);
  expect(await migrate(rig, rig.file)).toEqual([0, expect.stringMatching(/already/)]);
  await rig.runToEnd(['a']);

  await rig.send(300);
  expect(await migrate(rig, three)).toEqual([0, expect.stringMatching(/from a cluster of 4 .* to a cluster of 3/)]);
  expect(await topicsOf(rig)).toEqual(['changelog-3', 'control', 'shuffle-3']);
  await rig.runToEnd(['a'], { file: three });

  await rig.send(300);
  expect(await migrate(rig, single)).toEqual([0, expect.stringMatching(/to the folder/)]);
  expect(await topicsOf(rig)).toEqual([]);
  await rig.check(['a'], single);
}

async function cutShort() {
  let status = 503;
  const { url, requests } = await receiver(() => status);
  const rig = await clusterRig({ shards: 2, sinks: [{ type: 'webhook', url, kinds: ALL_KINDS, rules: ['tumbling'] }] });
  const [single, three] = [rig.variant({ cluster: undefined }), rig.variant({ cluster: { shards: 3 } })];
  await rig.send(300);
  const first = rig.start('a', { file: single });
  await rig.caughtUp();
  await first.kill();
  status = 200;

  // As if it had been killed just before its last step.
  expect((await migrate(rig, rig.file))[0]).toBe(0);
  const aside = readdirSync(rig.path('a')).find((name) => name.startsWith('store.'));
  renameSync(rig.path(`a/${aside}`), rig.path('a/store'));
  expect(await migrate(rig, rig.file)).toEqual([0, expect.stringMatching(/finished moving/)]);
  await rig.send(200);
  await rig.runToEnd(['a']);

  // Killed while it fills the new topics.
  const { child, ended } = launch(['migrate', three, '--state', rig.path('a')]);
  await rig.waitFor(async () => (await topicsOf(rig)).includes('changelog-3'));
  await sleep(150);
  child.kill('SIGKILL');
  await ended;
  expect((await migrate(rig, three))[0]).toBe(0);
  await rig.send(200);
  const expected = await rig.check(['b'], three);
  const bodies = new Set(requests.filter(({ status }) => status === 200).map(({ body }) => body));
  expectRecords(
    [...bodies].map((body) => JSON.parse(body)),
    expected.filter(({ rule }) => rule === 'tumbling'),
  );
}

async function unreadBacklog() {
  const time = { watermark: '1s', idle: '1s' };
  const rules = [{ name: 'count', window: { tumbling: '2s' }, values: { events: 'count()' } }];
  const rig = await clusterRig({ partitions: 1, shards: 2, time, rules });
  const event = { '@timestamp': '2024-01-01T00:00:00.500Z' };
  const [single, three] = [{ cluster: undefined }, { cluster: { shards: 3 } }];
  await rig.put([event]);
  for (const [from, to] of [
    [single, {}],
    [{}, three],
  ]) {
    await rig.runToEnd(['a'], { file: rig.variant({ ...from, time: { ...time, idle: '1h' } }) });
    await rig.put([event]);
    await sleep(3000);
    expect((await migrate(rig, rig.variant(to)))[0]).toBe(0);
  }
  expect(await rig.check(['a'], rig.variant(three))).toMatchObject([{ kind: 'metric', values: { events: 3 } }]);
}

async function refusals() {
  const rig = await clusterRig({ shards: 2, rules: [{ name: 'every' }] });
  expect(await migrate(rig, rig.file)).toEqual([2, expect.stringMatching(/no state to move/)]);
  await rig.send(10);
  await rig.runToEnd(['old'], { file: rig.variant({ cluster: undefined }) });
  const a = rig.start('a');
  await rig.sharedBy(a);
  expect(await migrate(rig, rig.variant({ cluster: { shards: 3 } }))).toEqual([2, expect.stringMatching(/stop them/)]);
  cpSync(rig.path('old'), rig.path('b'), { recursive: true });
  expect(await migrate(rig, rig.file, 'b')).toEqual([2, expect.stringMatching(/both the folder .* have state/)]);
  expect((await inspect(rig, rig.file)).shards).toBe(2);
  expect(a.said('assigned')).toHaveLength(1);
  expect(a.said('starting a task again')).toEqual([]);
}

together({
  "a folder's state goes to a cluster, to other shards and back, and ends with replay's records": roundTrip,
  'unsent records are delivered first, and a migration that is cut short can be run again': cutShort,
  'a partition with events that wait to be read does not go idle meanwhile': unreadBacklog,
  'it is refused while a process runs, or where both sides have state': refusals,
});
