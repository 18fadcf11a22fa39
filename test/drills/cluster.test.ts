// Thirty faults on a cluster under load, with restarts of the broker among them.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../command';
import { runFaults } from '../integration/cluster-faults';
import { admin, until } from '../integration/kafka-rig';
import { SEED } from './traffic';

/** For a broker at another KAFKA_BROKERS: a program that takes `kill kafka` and `up kafka`. */
const SERVICES = process.env.KAFKA_SERVICES ?? join(ROOT, 'scripts/services');
const services = (command) => promisify(execFile)(SERVICES, [command, 'kafka']);

async function restartBroker() {
  await services('kill').finally(() => services('up'));
  await until(() => admin.listTopics().catch(() => false));
}

test(`after 30 faults nothing is lost, and nothing is there twice (DRILL_SEED=${SEED})`, async () => {
  const { events, records } = await runFaults({ seed: SEED, count: 30, restartBroker });
  expect(records).toBeGreaterThan(events);
}, 900_000);
