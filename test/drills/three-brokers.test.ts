// Leaders and coordinators that really move, seen from an account that has just the permissions that the manual lists.
// This import comes first, because it points the other rigs at the three brokers.
import { ACCOUNT, endBroker, NODES, removeBrokers, signalBroker, startBroker } from './three-brokers';
import { setTimeout as sleep } from 'node:timers/promises';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';
import { runFaults } from '../integration/cluster-faults';
import { clusterRig } from '../integration/cluster-rig';
import { admin, until } from '../integration/kafka-rig';
import { picket } from '../support/command';
import { SEED } from './traffic';

afterAll(removeBrokers);

function permissionsOf({ pipeline, topic, results }) {
  const own = `picket-${pipeline.name}`;
  const single = [
    ['TOPIC', topic, ['READ']],
    ['GROUP', own, ['READ']],
    ['TOPIC', results, ['WRITE', 'READ', 'DESCRIBE_CONFIGS']],
    ['TRANSACTIONAL_ID', `${own}-*`, ['WRITE']],
    ['GROUP', `${own}-*`, ['READ']],
  ];
  const cluster = [['TOPIC', `${own}-*`, ['READ', 'WRITE', 'DESCRIBE_CONFIGS', 'DELETE', 'CREATE']]];
  return pipeline.cluster ? [...single, ...cluster] : single;
}

async function grant(permissions) {
  const acl = permissions.flatMap(([type, name, operations]) =>
    operations.map((operation) => ({
      resourceType: AclResourceTypes[type],
      resourceName: name.replace('*', ''),
      resourcePatternType: ResourcePatternTypes[name.endsWith('*') ? 'PREFIXED' : 'LITERAL'],
      principal: `User:${ACCOUNT.sasl.username}`,
      host: '*',
      operation: AclOperationTypes[operation],
      permissionType: AclPermissionTypes.ALLOW,
    })),
  );
  await admin.createAcls({ acl });
  // Each broker hears of them a moment later.
  await sleep(2000);
}

async function makeRig(options) {
  const rig = await clusterRig({ ...options, account: ACCOUNT });
  await grant(permissionsOf(rig));
  return rig;
}

async function isReplicated() {
  const { topics } = await admin.fetchTopicMetadata();
  return topics.every(({ partitions }) => partitions.every(({ isr }) => isr.length === NODES.length));
}

/** Strikes the brokers in turn, and waits until each has caught up, so that two always have everything. */
let struck = 0;
const strike = (fault) => async () => {
  await fault(NODES[struck++ % NODES.length]);
  await until(() => isReplicated().catch(() => false));
};
/** Longer than the 9 s after which a silent broker's partitions get other leaders. */
const AWAY = 14_000;
const restart = (signal) => (node) =>
  endBroker(node, signal)
    .then(() => sleep(AWAY))
    .then(() => startBroker(node));
const freeze = (node) => (signalBroker(node, 'SIGSTOP'), sleep(AWAY).then(() => signalBroker(node, 'SIGCONT')));
const brokerFaults = {
  'broker killed': strike(restart('SIGKILL')),
  'broker stopped': strike(restart('SIGTERM')),
  'broker frozen': strike(freeze),
};

test('one process reads and writes everything once while each broker is killed, stopped and frozen', async () => {
  const rig = await makeRig({ cluster: undefined });
  const member = rig.start('a');
  async function play() {
    for (const fault of Object.values(brokerFaults)) {
      for (let turn = 0; turn < NODES.length; turn++) await fault().then(() => rig.caughtUp());
    }
  }
  await rig.underLoad(play, { onFailure: () => {} });
  expect(member.isRunning()).toBe(true);
  await rig.check();
}, 900_000);

test(`a cluster loses and repeats nothing in 24 faults (DRILL_SEED=${SEED})`, async () => {
  const { events, records } = await runFaults({ seed: SEED, count: 24, brokerFaults, makeRig });
  expect(records).toBeGreaterThan(events);
}, 900_000);

test('a cluster makes its topics with three replicas, and can be migrated', async () => {
  const rig = await makeRig();
  await rig.send(200);
  await rig.runToEnd(['a']);
  const { topics } = await admin.fetchTopicMetadata({ topics: Object.values(rig.topics) });
  expect(topics.map(({ partitions }) => partitions[0].replicas.length)).toEqual([3, 3, 3]);
  const file = rig.variant({ cluster: { shards: 2 } });
  expect(await picket(['migrate', file, '--state', rig.path('a')])).toMatchObject({ code: 0 });
  await rig.send(200);
  await rig.check(['a'], file);
});

test.each(
  permissionsOf({ pipeline: { name: 'NAME', cluster: {} }, topic: 'SOURCE', results: 'SINK' }).map(
    ([type, name], index) => ({ type, name, index }),
  ),
)('an account with no permission on the $type $name is told so', async ({ index }) => {
  const rig = await clusterRig({ account: ACCOUNT });
  const permissions = permissionsOf(rig);
  const [[type, name]] = permissions.splice(index, 1);
  await grant(permissions);
  await rig.send(50);
  const { output } = rig.start('a', { flags: ['--until-end'] });
  await until(() => output.stderr.includes('denies'));
  const resource = `${type.toLowerCase().replace('_', ' ')} '${name.endsWith('*') ? name.slice(0, -1) : `${name}'`}`;
  expect(output.stderr).toContain(`Kafka denies this account the ${resource}`);
});
