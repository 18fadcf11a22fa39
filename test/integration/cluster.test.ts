// A cluster gives the records of one process, however many share the work and whatever is left on their disks.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { together } from '../drills/drill';
import { picket } from '../support/command';
import { clusterRig, EVERY_RULE, FILE_SINK } from './cluster-rig';
import { admin } from './kafka-rig';
import { KAFKA } from './servers';

async function everyRule() {
  const rig = await clusterRig({ shards: 16, sinks: [FILE_SINK], flow: { max_batch: 200 } });
  await rig.send(700);
  await rig.put(['{"cut', '{"user": "no time"}', '{"@timestamp": "2999-01-01T00:00:00Z"}']);
  await rig.send(700);
  const records = await rig.check(['a', 'b']);
  const rules = new Set(records.filter(({ kind }) => kind !== 'late').map(({ rule }) => rule));
  expect(rules).toEqual(new Set([...EVERY_RULE.map(({ name }) => name), undefined]));
  expect(new Set(records.map(({ kind }) => kind))).toEqual(new Set(FILE_SINK.kinds));
  for (const file of Object.keys(rig.written())) expect(file).toMatch(/^out\.shard-\d+\.ndjson$/);
  // A run that finds nothing new adds nothing.
  await rig.check();
}

async function growing() {
  const rig = await clusterRig({ shards: 6, sinks: [FILE_SINK] });
  const starts = (member) => member.said('a shard is ready').length;
  await rig.underLoad(async () => {
    const a = rig.start('a');
    await rig.sharedBy(a);
    const b = rig.start('b');
    await rig.sharedBy(a, b);
    const c = rig.start('c');
    await rig.sharedBy(a, b, c);
    await rig.caughtUp();
    expect([a, b, c].map(starts)).toEqual([6, 3, 2]);
    await a.stop();
    await rig.sharedBy(b, c);
    expect([b, c].map(starts)).toEqual([4, 3]);
    await b.stop();
    await rig.sharedBy(c);
    await rig.caughtUp();
    expect(starts(c)).toBe(6);
  });
  await rig.check(['c']);
}

async function disks() {
  const rig = await clusterRig({ flow: { max_batch: 100 } });
  await rig.send(1500);
  await rig.runToEnd(['a']);
  await rig.send(10);
  const [fresh] = await rig.runToEnd(['b']);
  await rig.send(10);
  const [back] = await rig.runToEnd(['a']);
  expect(back.restored()).toBeGreaterThan(0);
  expect(back.restored()).toBeLessThan(fresh.restored() / 3);
  for (const member of [fresh, back]) member.wipe();
  await rig.send(300);
  await rig.check(['a', 'b']);
}

async function pieces() {
  const values = { blobs: 'distinct(blob)' };
  const rig = await clusterRig({
    ...{ partitions: 1, shards: 2, flow: { trigger: '1s' } },
    rules: [
      { name: 'every' },
      { name: 'fixed', by: 'user', window: { tumbling: '1h' }, values },
      { name: 'rolling', by: 'user', window: { rolling: '1h' }, values },
    ],
  });
  const blobs = Array.from({ length: 40 }, () => randomBytes(75_000).toString('base64'));
  const put = async (from, to) => {
    for (let n = from; n < to; n++)
      await rig.put([{ '@timestamp': Date.UTC(2024, 0, 1, 0, 0, n), user: 'big', blob: blobs[n % blobs.length] }]);
  };
  await put(0, 40);
  const [first] = await rig.runToEnd(['a']);
  const sizes = execFileSync('kcat', ['-b', KAFKA, '-C', '-t', rig.topics.changelog, '-e', '-q', '-f', '%S\n']);
  // Only a value that was cut gives several messages of the greatest size.
  const [largest, second] = String(sizes)
    .split('\n')
    .map(Number)
    .sort((a, b) => b - a);
  expect([largest > 2 * blobs[0].length, second]).toEqual([true, largest]);
  first.wipe();
  await put(40, 45);
  expect((await rig.check()).find(({ rule }) => rule === 'fixed').values).toEqual({ blobs: 40 });
}

async function threshold() {
  const rules = (limit, more = {}) => [
    { name: 'every' },
    {
      ...{ name: 'busy', by: 'user', values: { events: 'count()' }, ...more },
      alert: { when: `events >= ${limit}`, message: `over ${limit}`, fire: 'watermark', evidence: 1 },
    },
  ];
  const rig = await clusterRig({ rules: rules(1_000_000) });
  // No key gets to the new threshold until every process has it.
  const file = rig.variant({ rules: rules(60, { where: 'bytes >= 0' }) });
  const group = [rig.start('a'), rig.start('b')];
  await rig.sharedBy(...group);
  for (const [i, disk] of ['a', 'b'].entries()) {
    await rig.send(200);
    await group[i].stop();
    group[i] = rig.start(disk, { file });
    await rig.sharedBy(...group);
  }
  await rig.send(400);
  expect(await rig.check(['a'], file)).toContainEqual(expect.objectContaining({ message: 'over 60' }));
}

async function changedRules() {
  const count = (name, window = '1d') => ({ name, window: { tumbling: window }, values: { events: 'count()' } });
  const rig = await clusterRig({
    time: { watermark: '5m', idle: 'never' },
    rules: ['kept', 'gone', 'reset'].map((name) => count(name)),
  });
  const send = (count) => rig.put(rig.next(count).map(({ n }) => ({ '@timestamp': Date.UTC(2024, 0, 1, 0, 0, n) })));
  await send(100);
  await rig.runToEnd(['a']);
  await send(30);
  const file = rig.variant({ rules: [count('added'), count('reset', '2d'), count('kept')] });
  expect(await rig.start('a', { file }).outcome()).toEqual([2, expect.stringMatching(/--reset reset/)]);
  await rig.runToEnd(['a'], { file, flags: ['--reset', 'reset'] });
  await send(5);
  await rig.runToEnd(['b'], { file, flags: ['--flush'] });
  const counts = (await rig.delivered()).map(({ rule, values }) => `${rule} ${values.events}`);
  expect(counts.sort()).toEqual(['added 35', 'kept 135', 'reset 35']);
}

async function unfitTopics() {
  const cases = [
    ['control', 2, { 'cleanup.policy': 'delete' }, /cleanup.policy is delete, and must be compact/],
    ['shuffle', 4, { 'retention.ms': '60000' }, /retention.ms is 60000/],
    ['changelog', 3, { 'cleanup.policy': 'compact' }, /has 3 partitions, and must have 4/],
  ];
  for (const [kind, numPartitions, settings, fault] of cases) {
    const rig = await clusterRig();
    const topic = rig.topics[kind];
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    await admin.createTopics({ topics: [{ topic, numPartitions, configEntries }], waitForLeaders: false });
    const outcome = await rig.start('a', { flags: ['--until-end'] }).outcome();
    expect(outcome).toEqual([2, expect.stringMatching(fault)]);
    expect(outcome[1]).toContain(topic);
  }
}

async function otherSources() {
  const rig = await clusterRig();
  for (const source of ['stdin', { type: 'file', path: 'in.ndjson' }]) {
    const { code, stderr } = await picket(['validate', rig.variant({ source, sinks: 'stdout' })]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/cluster.*kafka/i)]);
  }
}

async function library() {
  const rig = await clusterRig();
  await rig.send(50);
  const program = `
    const { loadPipeline, start } = require(require('node:path').dirname(process.argv[1]));
    (async () => {
      const service = await start(await loadPipeline(process.argv[2]), { state: process.argv[3] });
      let seen = 0;
      await new Promise((resolve) => service.on('record', ({ rule }) => rule === 'every' && ++seen === 50 && resolve()));
      const { read } = await service.stop();
      // A socket that is closing is listed until the event loop has gone round.
      await new Promise((resolve) => setTimeout(resolve, 100));
      setImmediate(() => console.log(JSON.stringify({ read, left: process.getActiveResourcesInfo() })));
    })();`;
  const { code, stdout, stderr } = await picket([rig.file, rig.path('a')], { node: ['-e', program] });
  expect([code, stderr]).toEqual([0, '']);
  const { read, left } = JSON.parse(stdout);
  expect([read, left.filter((kind) => kind !== 'PipeWrap')]).toEqual([50, []]);
}

describe('results', () =>
  together({
    'every kind of rule gives what replay does, on unkeyed and disordered input': everyRule,
    'growing from 1 to 3 processes and back gives each record once, and moves few shards': growing,
    'a shard that comes back replays only the tail, and one with no disk all of its changelog': disks,
    "a key's state and a batch's mail of several MB": pieces,
  }));

describe('set-up', () =>
  together({
    'a threshold is rolled out one process at a time': threshold,
    'rules are added, removed and reset while all are stopped': changedRules,
    'topics with the wrong settings are refused': unfitTopics,
    'a source that cannot be shared is refused': otherSources,
    'the library leaves nothing running': library,
  }));
