// What a cluster does as time passes: take-overs, idleness, new partitions and trimming. The waits run side by side.
import { setTimeout as sleep } from 'node:timers/promises';
import { together } from '../drills/drill';
import { SEED } from '../drills/traffic';
import { receiver } from '../sinks/receiver';
import { runFaults } from './cluster-faults';
import { ALL_KINDS, clusterRig, expectRecords, FILE_SINK } from './cluster-rig';
import { admin, makeTopic, produce, until } from './kafka-rig';

const at = (seconds) => new Date(Date.UTC(2024, 0, 1) + seconds * 1000).toISOString();
const counting = (tumbling) => ({ name: 'count', by: 'user', window: { tumbling }, values: { events: 'count()' } });
const USERS = ['ann', 'bob', 'cy', 'di', 'ed', 'flo'];
const everyone = (seconds) => USERS.map((user) => ({ '@timestamp': at(seconds), user }));

async function pair(rig) {
  const group = [rig.start('a'), rig.start('b')];
  await rig.sharedBy(...group);
  return group;
}

/** Waits for one record for each user, of a kind and a time, and gives them. */
async function untilEach(rig, kind, seconds) {
  const found = async () =>
    (await rig.delivered()).filter((it) => it.kind === kind && it['@timestamp'] === at(seconds));
  await rig.waitFor(async () => (await found()).length >= USERS.length || sleep(200));
  const records = await found();
  expect(records.map(({ key }) => key.user).sort()).toEqual(USERS);
  return records;
}

async function killed() {
  const rig = await clusterRig({ sinks: [FILE_SINK] });
  await rig.underLoad(async () => {
    const [a, b] = await pair(rig);
    await rig.caughtUp();
    const killedAt = Date.now();
    await a.kill();
    await rig.sharedBy(b);
    await rig.caughtUp();
    expect(Date.now() - killedAt).toBeLessThan(15_000);
  });
  await rig.check();
}

async function stalled() {
  const rig = await clusterRig();
  await rig.underLoad(async () => {
    const [a, b] = await pair(rig);
    await rig.caughtUp();
    // It has work in hand when it is stopped.
    await rig.send(300);
    a.child.kill('SIGSTOP');
    await rig.sharedBy(b);
    await rig.caughtUp();
    a.child.kill('SIGCONT');
    await rig.waitFor(() => a.said('gone on without this process').length > 0);
    await rig.sharedBy(a, b);
    await rig.caughtUp();
  });
  await rig.check();
}

async function sinkDown() {
  let status = 503;
  const { url, requests } = await receiver(() => status);
  const rig = await clusterRig({
    rules: [{ name: 'every' }, counting('1m')],
    sinks: [{ type: 'webhook', url, kinds: ALL_KINDS }],
  });
  await rig.send(200);
  const a = rig.start('a');
  await rig.caughtUp();
  await rig.waitFor(() => requests.length > 0);
  const b = rig.start('b');
  await rig.sharedBy(a, b);
  await a.kill().then(a.wipe);
  await rig.sharedBy(b);
  status = 200;
  const expected = await rig.check(['b']);
  const bodies = new Set(requests.filter(({ status }) => status === 200).map(({ body }) => body));
  expectRecords(
    [...bodies].map((body) => JSON.parse(body)),
    expected,
  );
}

async function refusals() {
  const rig = await clusterRig({ rules: [{ name: 'every' }, counting('1m')] });
  const { rules, source, sinks } = rig.pipeline;
  const a = rig.start('a');
  await rig.sharedBy(a);
  const cases = [
    [{ rules: [...rules, { ...counting('1m'), name: 'more' }] }, /adds the rule 'more'/],
    [{ rules: [rules[0]] }, /lacks the rule 'count'/],
    [{ rules: [rules[0], counting('2m')] }, /'count'/],
    [{}, /rule 'count' afresh/, ['--reset', 'count']],
    [{ source: { ...source, topics: [rig.topic, sinks[0].topic] } }, new RegExp(`adds the topic '${sinks[0].topic}'`)],
    [{ sinks: [...sinks, FILE_SINK] }, /adds the sink/],
    [{ cluster: { shards: 5 } }, /has 4 shards, and this pipeline says 5/],
  ];
  const outcomes = cases.map(([changes, , flags], i) => rig.start(`b${i}`, { file: rig.variant(changes), flags }));
  const single = rig.start('c', { file: rig.variant({ cluster: undefined }) }).outcome();
  expect(await Promise.all(outcomes.map((member) => member.outcome()))).toEqual(
    cases.map(([, message]) => [2, expect.stringMatching(message)]),
  );
  expect(await single).toEqual([1, expect.stringMatching(/consumer group.*cluster/)]);
  expect(a.said('assigned')).toHaveLength(1);
  await rig.send(100);
  await rig.check();
}

async function oneIdle() {
  const rig = await clusterRig({ partitions: 2, time: { watermark: '1s', idle: '3s' }, rules: [counting('1h')] });
  await pair(rig);
  await rig.put(everyone(10), () => 1);
  await rig.put(everyone(20), () => 0);
  // The first partition stays at work, and the clock alone would take an hour.
  let working = true;
  const busy = (async () => {
    for (; working; await sleep(200)) await rig.put([{ '@timestamp': at(3700) }], () => 0);
  })();
  try {
    for (const { values } of await untilEach(rig, 'metric', 0)) expect(values).toEqual({ events: 2 });
    await rig.put(everyone(30), () => 1);
    await untilEach(rig, 'late', 30);
  } finally {
    working = false;
    await busy;
  }
  await untilEach(rig, 'metric', 0);
}

async function allIdle() {
  const rig = await clusterRig({ time: { watermark: '1s', idle: '1s' }, rules: [counting('2s')] });
  await rig.put(everyone(0.5));
  await pair(rig);
  await untilEach(rig, 'metric', 0);
  // Time enough for the clock to pass the next window, if it went further than what was open.
  await sleep(4000);
  await rig.put(everyone(1));
  await untilEach(rig, 'late', 1);
  await rig.put(everyone(3));
  await untilEach(rig, 'metric', 2);
  expect(await rig.delivered()).toHaveLength(3 * USERS.length);
}

/** Runs until nothing is left for a later run to read, with no partition idle, however slow the machine. */
async function runPatiently(rig) {
  const file = rig.variant({ time: { ...rig.pipeline.time, idle: '1h' } });
  for (let run = 0; run < 2; run++) await rig.runToEnd(['a'], { file });
  expect(await rig.delivered()).toEqual([]);
}

async function idleBetweenRuns() {
  const fed = { ...counting('3s'), name: 'fed', from: 'count' };
  const rig = await clusterRig({ time: { watermark: '1s', idle: '1s' }, rules: [counting('2s'), fed] });
  await rig.put(everyone(0.5));
  await runPatiently(rig);
  await sleep(6000);
  await rig.runToEnd(['a', 'b']);
  const rows = (await rig.delivered()).map(({ kind, rule, key, values }) => [kind, rule, key.user, values.events]);
  expect(rows.sort()).toEqual(['count', 'fed'].flatMap((rule) => USERS.map((user) => ['metric', rule, user, 1])));
}

async function oneIdleBetweenRuns() {
  const rig = await clusterRig({ partitions: 2, time: { watermark: '1s', idle: '3s' }, rules: [counting('1h')] });
  await rig.put(everyone(10), () => 1);
  await runPatiently(rig);
  await sleep(3000);
  await rig.put([{ '@timestamp': at(3700) }], () => 0);
  await rig.runToEnd(['a']);
  expect(await rig.delivered()).toMatchObject(USERS.map(() => ({ kind: 'metric', values: { events: 1 } })));
}

async function wokenBetweenRuns() {
  const rig = await clusterRig({ partitions: 1, rules: [counting('2s')] });
  const other = await makeTopic(1);
  const { source } = rig.pipeline;
  const timed = (watermark, idle) =>
    rig.variant({
      source: undefined,
      sources: { quiet: source, woken: { ...source, topics: other, time: { idle } } },
      time: { ...rig.pipeline.time, watermark, idle: '1ms' },
    });
  const putOther = (seconds) =>
    produce(
      other,
      everyone(seconds).map((event) => JSON.stringify(event)),
    );
  await Promise.all([rig.put(everyone(0.5)), putOther(0.5)]);
  // Both partitions are stored as idle, and the window stays open.
  for (let run = 0; run < 2; run++) await rig.runToEnd(['a'], { file: timed('1h', '1ms') });
  await sleep(3000);
  const file = timed('1s', '1h');
  await putOther(1);
  await rig.runToEnd(['a'], { file });
  await rig.put(everyone(1.5));
  await rig.runToEnd(['a'], { file, flags: ['--flush'] });
  const rows = (await rig.delivered()).map(({ kind, values }) => [kind, values?.events]);
  expect(rows).toEqual(USERS.map(() => ['metric', 4]));
}

async function newPartitions() {
  const rig = await clusterRig({ partitions: 2 });
  const group = await pair(rig);
  await rig.send(300);
  await rig.caughtUp();
  await admin.createPartitions({ topicPartitions: [{ topic: rig.topic, count: 4 }] });
  await until(async () => (await admin.fetchTopicOffsets(rig.topic).catch(() => [])).length === 4);
  // An event for time that closed before its partition appeared is late in `run` alone, so these start on time.
  const events = rig.next(300).map((event) => ({ ...event, '@timestamp': at(event.n) }));
  // The rig's producer has not heard of them, and would drop what is sent there.
  for (const odd of [0, 1]) {
    const lines = events.filter(({ n }) => n % 2 === odd).map((event) => JSON.stringify(event));
    await produce(rig.topic, lines, '-p', String(2 + odd));
  }
  await rig.caughtUp(600);
  expect(group.map(({ partitions }) => partitions.length)).toEqual([2, 2]);
  await rig.check();
}

async function trimming() {
  const rig = await clusterRig({ shards: 2, rules: [{ name: 'every' }, counting('1m')] });
  const a = rig.start('a');
  await rig.sharedBy(a);
  const bounds = () => admin.fetchTopicOffsets(rig.topics.shuffle);
  /** Sends events, and gives a test of whether all the mail up to theirs has been deleted. */
  async function send() {
    const before = await bounds();
    await rig.send(200);
    await rig.caughtUp();
    const wasAt = (partition) => Number(before.find((other) => other.partition === partition).high);
    return async () => (await bounds()).every(({ partition, low }) => Number(low) > wasAt(partition));
  }
  const isTrimmed = await send();
  await rig.waitFor(async () => (await isTrimmed()) || sleep(1000));
  const isTrimmedAgain = await send();
  await a.stop();
  expect(await isTrimmedAgain()).toBe(true);
  a.wipe();
  await rig.check();
}

describe('faults', () =>
  together({
    'after a kill -9, the other process has taken over within 15 s': killed,
    'a process that is stopped past its time-out, then continued, writes nothing that counts': stalled,
    "a sink's unsent records move with their shard": sinkDown,
  }));

describe('waits', () =>
  together({
    'a process that differs from the running one is refused, and disturbs nothing': refusals,
    'an idle partition holds nothing back, and its events for closed time are late': oneIdle,
    'when all are idle, the clock closes what is open and no more': allIdle,
    'time spent at the end carries over from one run with --until-end to the next': idleBetweenRuns,
    'a run with --until-end closes what only an idle partition held open': oneIdleBetweenRuns,
    'a partition that was idle at the stop, and has had events since, holds the others back': wokenBetweenRuns,
    'partitions that are added are read': newPartitions,
    'the shuffle is trimmed while it runs, and at a stop': trimming,
    [`after 5 faults nothing is lost, and nothing is there twice (DRILL_SEED=${SEED})`]: () =>
      runFaults({ seed: SEED, count: 5 }),
  }));
