// What goes wrong in Kafka is a problem for as long as it lasts, in one process and in a cluster.
import { ClusterRig, INPUT } from './rig';
import { MIB } from '../../../src/base/limits';
import { ProblemSet } from '../../../src/base/problems';
import { batch } from '../../io/kafka/batches';
import { at } from '../engine/harness';
import { LoneProcess } from './alone';
import { CODES } from './kafka/codes';

let rig;
const scopes = jest.spyOn(ProblemSet.prototype, 'scope');
afterEach(() => rig.close().then(() => scopes.mockClear()));

function setUp(more = {}) {
  const rules = [{ name: 'each', where: 'n >= 0', alert: { message: '{n}' } }];
  rig = new ClusterRig({ time: { field: 't' }, cluster: undefined, rules, ...more });
}
const produce = (...numbers) => numbers.forEach((n) => rig.produce([{ t: at(n), n }]));
const read = () => [...new Set(rig.deliveries.flatMap(({ records }) => records.map(({ message }) => Number(message))))];

/** The cause of each present problem, by kind and subject. */
function problems() {
  const sets = new Set(scopes.mock.contexts);
  return Object.fromEntries([...sets].flatMap((set) => set.list()).map((it) => [`${it.kind} ${it.subject}`, it.cause]));
}
async function expectProblem(name, cause, most = 60_000) {
  await rig.until(() => name in problems(), most);
  expect(problems()).toMatchObject({ [name]: expect.stringMatching(cause) });
}
async function expectNoProblems() {
  await rig.until(() => Object.keys(problems()).length === 0);
  expect(problems()).toEqual({});
}
async function expectRead(...numbers) {
  await rig.until(() => read().length >= numbers.length, 20_000);
  expect(read()).toEqual(numbers);
}
const cutOff = () => (rig.onRequest = () => 'lose the request');
const reconnect = () => (rig.onRequest = () => undefined);

describe.each([
  ['one process', undefined],
  ['a cluster', { shards: 1 }],
])('%s', (_, cluster) => {
  beforeEach(() => setUp({ cluster }));
  const start = () => (cluster ? rig.start() : new LoneProcess(rig));
  const log = () => rig.kafka.log(INPUT, 0);
  async function stop() {
    await rig.advance(1000);
    rig.live[0].stop();
    await rig.until(() => rig.live.length === 0);
    scopes.mockClear();
  }

  test('an outage, then a missing topic at the start, and an outage later', async () => {
    rig.kafka.deleteTopic(INPUT);
    cutOff();
    start();
    await expectProblem('source_unreachable events', /Cannot reach Kafka/);
    reconnect();
    await expectProblem('source_missing events', /no topic named 'events'/);
    expect(Object.keys(problems())).toHaveLength(1);
    rig.kafka.createTopic(INPUT, 1);
    produce(1);
    await expectRead(1);
    expect(problems()).toEqual({});
    cutOff();
    await expectProblem(cluster ? 'cluster_failing picket-test-control' : 'source_unreachable events', /Cannot reach/);
    if (cluster) await expectProblem('cluster_failing group picket-test', /consumer group/);
    reconnect();
    await expectNoProblems();
  });

  test('a topic that is not read because another is missing', async () => {
    rig.pipeline.source = { topics: [INPUT, 'other'] };
    start();
    await expectProblem('source_unreachable events', /until every topic exists.*'other'/);
    rig.kafka.createTopic('other', 1);
    await expectNoProblems();
  });

  test('a deleted topic, and an open transaction', async () => {
    start();
    produce(1);
    await expectRead(1);
    rig.kafka.deleteTopic(INPUT);
    await expectProblem('source_missing events', /no longer exists/);
    expect(Object.keys(problems())).toHaveLength(1);
    rig.kafka.createTopic(INPUT, 1);
    await expectNoProblems();
    log().append(batch(0, [{ value: '{}' }], { producer: 1000 }), 1000);
    await expectProblem('source_waiting events/0', /open transaction at offset 0/);
    log().endTransaction(1000, 'abort');
    await expectNoProblems();
  });

  test('a loss to retention lasts until a record comes after the partition has caught up', async () => {
    start();
    produce(1);
    await expectRead(1);
    await stop();
    produce(2, 3, 4);
    log().trim(3);
    start();
    await expectRead(1, 4);
    await rig.advance(5000);
    await expectProblem('input_lost events/0', /lost 2 records/);
    produce(5);
    await expectNoProblems();
  });

  test.each(['running', 'stopped'])('a log that is cut and grows again while %s is read from the cut', async (when) => {
    start();
    produce(1, 2, 3);
    await expectRead(1, 2, 3);
    log().elect();
    await rig.advance(2000);
    expect(problems()).toEqual({});
    if (when === 'stopped') await stop();
    log().elect(1);
    produce(4, 5, 6);
    if (when === 'stopped') start();
    await expectRead(1, 2, 3, 4, 5, 6);
    await expectProblem('input_lost events/0', /cut back to offset 1, after it was read up to 3/);
  });

  test('a topic made anew with an older leader epoch is read from its start, however long it is', async () => {
    log().elect();
    start();
    produce(1);
    await expectRead(1);
    await stop();
    rig.kafka.createTopic(INPUT, 1);
    produce(2, 3);
    start();
    await expectRead(1, 2, 3);
    await expectProblem('input_lost events/0', /made anew/);
  });
});

test('records come from slow tiered storage, and storage that gives none is a problem', async () => {
  setUp();
  rig.kafka.remoteReadMs = Infinity;
  produce(1, 2);
  new LoneProcess(rig);
  await expectProblem('source_waiting events/0', /its broker has sent none/);
  rig.kafka.remoteReadMs = 2000;
  await expectRead(1, 2);
  expect(problems()).toEqual({});
});

test('a group that refuses one process is a problem, and reading goes on', async () => {
  setUp();
  const join = jest.spyOn(rig.kafka, 'onJoinGroup').mockImplementation(() => {
    throw Object.assign(new Error('bad time-out'), { type: 'INVALID_SESSION_TIMEOUT', isRefusal: true });
  });
  new LoneProcess(rig);
  produce(1);
  await expectProblem('group_failing picket-test', /bad time-out/);
  await expectRead(1);
  join.mockRestore();
  rig.kafka.onJoinGroup = () => ({ generationId: 1, leaderId: 'a', memberId: 'a', members: [] });
  rig.kafka.onSyncGroup = () => ({ memberAssignment: Buffer.alloc(1) });
  rig.kafka.onOffsetCommit = rig.kafka.onHeartbeat = () => {};
  await expectNoProblems();
});

describe('a cluster', () => {
  const topics = ['control', 'shuffle-1', 'changelog-1'].map((kind) => `picket-test-${kind}`);

  test('a task that keeps restarting is a problem until it works', async () => {
    setUp({ cluster: { shards: 1 } });
    rig.onRequest = (_, api, request) =>
      api === 'Produce' && request.includes('reader-kafka') ? 'lose the request' : undefined;
    rig.start();
    produce(1);
    await expectProblem('cluster_failing kafka/events/0', /keeps starting again.*Cannot reach Kafka/);
    reconnect();
    await expectRead(1);
    await expectNoProblems();
  });

  test('asks for three replicas with one broker alive, and for segments that the policy allows', async () => {
    setUp({ cluster: { shards: 1 } });
    rig.kafka.policy = (settings) => settings['segment.bytes'] < 50 * MIB && CODES.POLICY_VIOLATION;
    rig.start();
    produce(1);
    await expectRead(1);
    for (const topic of topics)
      expect(rig.kafka.topics.get(topic).settings).toMatchObject({ replicationFactor: 3, 'segment.bytes': '67108864' });
  });

  test('too few replicas, or too few in sync, are a problem', async () => {
    setUp({ cluster: { shards: 1, replicas: 2 } });
    rig.start();
    await expectProblem(`cluster_at_risk ${topics[2]}`, /only 1 of the 2 replicas/);
    rig.kafka.replicas = { replicas: [0, 1], isr: [0, 1] };
    await expectNoProblems();
    rig.kafka.replicas = { replicas: [0, 1], isr: [0] };
    await expectProblem(`cluster_at_risk ${topics[2]}`, /only 1 of 2 replicas in sync/);
  });
});
