// A broker that one test file may crash. It has ACLs, and a second port that takes unsigned OAuth tokens.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePort } from './servers';

const { SERVICES_DIR = join(tmpdir(), 'picket-services'), KAFKA_VERSION = '4.2.0' } = process.env;
/** The jars are where `scripts/services up kafka` leaves them. */
const JAVA = ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-cp', join(SERVICES_DIR, `lib/kafka-${KAFKA_VERSION}/jars/*`)];

export async function ownBroker() {
  const root = mkdtempSync(join(tmpdir(), 'picket-broker-'));
  const [data, file, log] = ['data', 'properties', 'log'].map((name) => join(root, name));
  const [open, oauth, controller] = (await Promise.all([1, 2, 3].map(freePort))).map((port) => `127.0.0.1:${port}`);
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'log.dirs': data,
    'controller.quorum.voters': `1@${controller}`,
    'controller.listener.names': 'CONTROLLER',
    'inter.broker.listener.name': 'OPEN',
    listeners: `OPEN://${open},OAUTH://${oauth},CONTROLLER://${controller}`,
    'advertised.listeners': `OPEN://${open},OAUTH://${oauth}`,
    'listener.security.protocol.map': 'OPEN:PLAINTEXT,CONTROLLER:PLAINTEXT,OAUTH:SASL_PLAINTEXT',
    'sasl.enabled.mechanisms': 'OAUTHBEARER',
    'listener.name.oauth.oauthbearer.sasl.jaas.config':
      'org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";',
    'connections.max.reauth.ms': 3_600_000,
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:picket',
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 1,
    'group.initial.rebalance.delay.ms': 0,
    'log.cleaner.dedupe.buffer.size': 4_000_000,
  };
  const lines = Object.entries(settings).map((setting) => `${setting.join('=')}\n`);
  writeFileSync(file, lines.join(''));
  await promisify(execFile)('java', [
    ...JAVA,
    'kafka.tools.StorageTool',
    'format',
    '-c',
    file,
    '-t',
    `${'A'.repeat(21)}g`,
  ]);

  let child;
  const broker = {
    ...{ open, oauth, data },
    async start() {
      const output = openSync(log, 'w');
      child = spawn('java', [...JAVA, 'kafka.Kafka', file], { stdio: ['ignore', output, output] });
      while (!readFileSync(log, 'utf8').includes('Kafka Server started')) {
        if (child.exitCode !== null) throw new Error(`Kafka did not start:\n${readFileSync(log, 'utf8').slice(-2000)}`);
        await sleep(250);
      }
    },
    async kill() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
    remove: () => broker.kill().then(() => rmSync(root, { recursive: true, force: true })),
  };
  await broker.start();
  return broker;
}
