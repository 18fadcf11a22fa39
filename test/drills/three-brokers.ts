// Three brokers that enforce ACLs. Import this first: it points the other rigs at them, as an account that may do anything.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export const NODES = [1, 2, 3];
const PORTS = { OPEN: 9400, CONTROLLER: 9410, GUARDED: 9420 };
const address = (listener, node) => `127.0.0.1:${PORTS[listener] + node}`;
const everywhere = (listener) => NODES.map((node) => address(listener, node)).join();

process.env.KAFKA_BROKERS = everywhere('OPEN');

/** An account that may do only what it is granted. */
export const ACCOUNT = { brokers: everywhere('GUARDED'), sasl: { username: 'picket', password: 'picket-secret' } };

const { SERVICES_DIR = join(tmpdir(), 'picket-services'), KAFKA_VERSION = '4.2.0' } = process.env;
/** Where `scripts/services up kafka` leaves them. */
const JARS = join(SERVICES_DIR, `lib/kafka-${KAFKA_VERSION}/jars`);
const JAVA = ['-Xmx512m', '-cp', join(JARS, '*'), '-Dorg.slf4j.simpleLogger.defaultLogLevel=info'];

let root;
const children = new Map();
const fileOf = (node, kind) => join(root, `${node}.${kind}`);

function settingsOf(node) {
  const listening = (names) => names.map((name) => `${name}://${address(name, node)}`).join();
  const { username, password } = ACCOUNT.sasl;
  return {
    'process.roles': 'broker,controller',
    'node.id': node,
    'log.dirs': fileOf(node, 'data'),
    'controller.quorum.voters': NODES.map((other) => `${other}@${address('CONTROLLER', other)}`).join(),
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'OPEN',
    listeners: listening(Object.keys(PORTS)),
    'advertised.listeners': listening(['OPEN', 'GUARDED']),
    'listener.security.protocol.map': 'OPEN:PLAINTEXT,CONTROLLER:PLAINTEXT,GUARDED:SASL_PLAINTEXT',
    'sasl.enabled.mechanisms': 'PLAIN',
    'listener.name.guarded.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required user_${username}="${password}";`,
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS',
    'default.replication.factor': 3,
    'min.insync.replicas': 2,
    'offsets.topic.num.partitions': 3,
    'transaction.state.log.num.partitions': 3,
    'group.initial.rebalance.delay.ms': 0,
    'leader.imbalance.check.interval.seconds': 5,
    'log.retention.ms': -1,
  };
}

export async function startBroker(node) {
  const log = openSync(fileOf(node, 'log'), 'w');
  const child = spawn('java', [...JAVA, 'kafka.Kafka', fileOf(node, 'properties')], { stdio: ['ignore', log, log] });
  children.set(node, child);
  const said = () => readFileSync(fileOf(node, 'log'), 'utf8');
  while (!said().includes('Kafka Server started')) {
    if (child.exitCode !== null) throw new Error(`Broker ${node} did not start:\n${said().slice(-2000)}`);
    await sleep(250);
  }
}

export const signalBroker = (node, signal) => children.get(node).kill(signal);

export async function endBroker(node, signal) {
  if (signalBroker(node, signal)) await once(children.get(node), 'exit');
}

beforeAll(() => {
  root = mkdtempSync(join(tmpdir(), 'picket-brokers-'));
  const make = async (node) => {
    const file = fileOf(node, 'properties');
    const lines = Object.entries(settingsOf(node)).map((setting) => `${setting.join('=')}\n`);
    writeFileSync(file, lines.join(''));
    await promisify(execFile)('java', [
      ...JAVA,
      'kafka.tools.StorageTool',
      'format',
      '-c',
      file,
      '-t',
      'A'.repeat(21) + 'g',
    ]);
    await startBroker(node);
  };
  return Promise.all(NODES.map(make));
});

/** For the last `afterAll`, since the other rigs need the brokers to tidy up. */
export async function removeBrokers() {
  await Promise.all([...children.keys()].map((node) => endBroker(node, 'SIGKILL')));
  rmSync(root, { recursive: true, force: true });
}
