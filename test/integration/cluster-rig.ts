// A cluster under test: its topics, its processes and their logs, its load, and the check against `picket replay`.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { complaints, expectSame, KINDS } from '../drills/drill';
import { connectProducer } from '../drills/kafka-drill';
import { RULES, SEED, seeded, TIME, traffic } from '../drills/traffic';
import { launch, picket } from '../support/command';
import { parseLines, scratch } from '../support/scratch';
import { admin, afterTest, kcatView, makeTopic } from './kafka-rig';
import { KAFKA, unique } from './servers';

export const ALL_KINDS = [...KINDS, 'invalid'];
export const FILE_SINK = { type: 'file', path: 'out.ndjson', kinds: ALL_KINDS };

const values = { events: 'count()', total: 'sum(bytes)' };
const ordered = (when, more = {}) => ({ when, fire: 'watermark', ...more });

/** With other keys than the drills' rules have, and with none. */
export const EVERY_RULE = [
  ...RULES,
  { name: 'prior', by: ['bytes', 'action'], window: { tumbling: '10m' }, values: { was: 'prior(count())' } },
  { name: 'keyless', window: { tumbling: '1m' }, values: { ...values, first: 'first(n)', users: 'collect(user)' } },
  { name: 'learnt', by: ['user', 'bytes'], values, alert: ordered('events == 1', { learn: '3m' }) },
  { name: 'totals', by: 'action', values, emit: 'final' },
  { name: 'stateless', where: 'bytes == 19', by: 'user', alert: { message: '{user} sent {bytes}' } },
  { name: 'fed', from: 'stateless', by: 'action', window: { session: '2m' }, values },
  {
    name: 'unanswered',
    by: 'user',
    join: { left: "action == 'request'", right: "action == 'reply'", within: '1m', keep: 'unmatched' },
    values: { n: 'left.n' },
  },
];

/** An invalid record's time is that of its reading. */
const timeless = (records) => records.map((it) => (it.kind === 'invalid' ? { ...it, '@timestamp': undefined } : it));
export const expectRecords = (actual, expected) => expectSame(timeless(actual), timeless(expected));

/** Starts `picket run`, and follows from its log which shards it has. */
function startMember(file, dir, flags) {
  const { child, output, ended } = launch(['run', file, '--state', dir, ...flags]);
  const self = {
    ...{ child, output, ended, dir, log: [], shards: [], partitions: [], ready: new Set(), isExpected: true },
    said: (message) => self.log.filter(({ msg }) => msg.includes(message)),
    restored: () => self.said('a shard is ready').reduce((sum, { restored }) => sum + restored, 0),
    isRunning: () => child.exitCode === null && child.signalCode === null,
    /** Gives its exit code, and its complaints. */
    outcome: () => ((self.isExpected = false), ended.then((result) => [result.code, ...complaints(result)])),
    kill: () => (child.kill('SIGKILL'), self.outcome()),
    stop: async () => (child.kill('SIGTERM'), expect(await self.outcome()).toEqual([0])),
    wipe: () => rmSync(dir, { recursive: true, force: true }),
  };
  let rest = '';
  child.stderr.on('data', (text) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop();
    for (const line of parseLines(lines.filter((line) => line.startsWith('{')).join('\n'))) {
      self.log.push(line);
      if (line.msg === 'a shard is ready' && self.shards.includes(line.shard)) self.ready.add(line.shard);
      if (line.msg.includes('gone on without')) Object.assign(self, { shards: [], partitions: [], ready: new Set() });
      if (line.msg !== 'assigned') continue;
      Object.assign(self, { shards: line.shards, partitions: line.partitions });
      self.ready = new Set(line.shards.filter((shard) => self.ready.has(shard)));
    }
  });
  return self;
}

/** The pipeline's `sinks` are added to a Kafka sink that takes every record. */
export async function clusterRig({ partitions = 3, shards = 4, sinks = [], account = {}, ...more } = {}) {
  const [name, topic, results] = [unique('cluster'), await makeTopic(partitions), await makeTopic(2)];
  const pipeline = {
    ...{ name, cluster: { shards }, time: TIME, rules: EVERY_RULE, ...more },
    source: { type: 'kafka', brokers: KAFKA, ...account, topics: topic },
    sinks: [{ type: 'kafka', topic: results, kinds: ALL_KINDS }, ...sinks],
  };
  const [path, producer, next, random, members] = [scratch(), await connectProducer(), traffic(), seeded(SEED), []];
  afterTest(async () => {
    await Promise.all(members.map((member) => member.kill()));
    const topics = (await admin.listTopics()).filter((other) => other.startsWith(`picket-${name}-`));
    await admin.deleteTopics({ topics });
  });

  let files = 0;
  /** Writes the pipeline with some keys changed. */
  function variant(changes) {
    const file = path(`pipeline-${files++}.json`);
    writeFileSync(file, JSON.stringify({ ...pipeline, ...changes }));
    return file;
  }

  const logs = () => members.map(({ dir, output }) => `--- ${dir}\n${output.stderr.slice(-2500)}`).join('\n');
  const self = {
    ...{ pipeline, topic, results, path, next, variant, sent: 0, file: variant({}) },
    topics: {
      control: `picket-${name}-control`,
      shuffle: `picket-${name}-shuffle-${shards}`,
      changelog: `picket-${name}-changelog-${shards}`,
    },

    /** `disk` names its state folder. */
    start(disk, { file = self.file, flags = [] } = {}) {
      members.push(startMember(file, path(disk), flags));
      return members.at(-1);
    },

    /** Fails, with the logs, if it takes too long or a process ends unasked. */
    async waitFor(condition, patience = 60_000) {
      for (const deadline = Date.now() + patience; !(await condition()); await sleep(100)) {
        const dead = members.find((member) => member.isExpected && !member.isRunning());
        if (dead) throw new Error(`A process ended early:\n${dead.output.stderr.slice(-3000)}`);
        if (Date.now() > deadline) throw new Error(`Never came true: ${condition}\n${logs().slice(-12_000)}`);
      }
    },

    /** Waits until these processes run every shard between them, in even shares. */
    sharedBy: (...group) =>
      self.waitFor(
        () =>
          group.every((it) => it.ready.size === it.shards.length && it.shards.length >= (shards / group.length) >> 0) &&
          group.flatMap((it) => it.shards).length === shards &&
          new Set(group.flatMap((it) => it.shards)).size === shards &&
          group.flatMap((it) => it.partitions).length >= partitions,
      ),

    /** Sends events or texts with no key, by default each to any partition. */
    async put(events, partitionOf = () => Math.floor(random() * partitions)) {
      const spell = (event) => (typeof event === 'string' ? event : JSON.stringify(event));
      await producer.send({ topic, messages: events.map((it) => ({ value: spell(it), partition: partitionOf(it) })) });
    },
    async send(count) {
      await self.put(next(count));
      self.sent += count;
    },

    /** Sends a few events at a time for as long as `work` takes. */
    async underLoad(work, { count = 4, everyMs = 100, onFailure = (error) => Promise.reject(error) } = {}) {
      let working = true;
      const sending = (async () => {
        for (; working; await sleep(everyMs)) await self.send(count).catch(onFailure);
      })();
      await Promise.all([sending, work().finally(() => (working = false))]);
    },

    delivered: async () => (await kcatView(results)).map(({ value }) => JSON.parse(value)),
    /** What the file sink has written, by file. */
    written: () =>
      Object.fromEntries(
        readdirSync(path())
          .filter((file) => file.startsWith('out.'))
          .map((file) => [file, parseLines(readFileSync(path(file), 'utf8'))]),
      ),

    /** Waits until the rule `every` has passed on as many events as have been sent by now. */
    async caughtUp(count = self.sent) {
      await self.waitFor(
        async () => (await self.delivered()).filter(({ rule }) => rule === 'every').length >= count || sleep(200),
      );
    },

    /** Runs a process on each disk with `--until-end`, and gives them once all have ended well. */
    async runToEnd(disks, { file = self.file, flags = [] } = {}) {
      const group = disks.map((disk) => self.start(disk, { file, flags: ['--until-end', ...flags] }));
      const outcomes = Promise.all(group.map((member) => member.outcome()));
      await self.waitFor(() => !group.some((member) => member.isRunning()));
      expect(await outcomes).toEqual(group.map(() => [0]));
      return group;
    },

    async replay(file = self.file) {
      const { code, stdout, stderr } = await picket(['replay', file]);
      if (code !== 0) throw new Error(stderr);
      expect(stdout).not.toBe('');
      return parseLines(stdout);
    },

    /** Stops what runs, reads what is left, closes every window, and holds the sinks to what replay gives. */
    async check(disks = ['a'], file = self.file) {
      await Promise.all(members.filter(({ isExpected }) => isExpected).map((member) => member.stop()));
      const [expected] = await Promise.all([self.replay(file), self.runToEnd(disks, { file, flags: ['--flush'] })]);
      expectRecords(await self.delivered(), expected);
      if (sinks.includes(FILE_SINK)) expectRecords(Object.values(self.written()).flat(), expected);
      return expected;
    },
  };
  return self;
}
