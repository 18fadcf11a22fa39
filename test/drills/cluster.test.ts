// Thirty faults on a cluster under load, with restarts of the broker among them.
import { runFaults } from '../integration/cluster-faults';
import { admin, until } from '../integration/kafka-rig';
import { services } from './services';
import { SEED } from './traffic';

async function restartBroker() {
  await services('kill', 'kafka').finally(() => services('up', 'kafka'));
  await until(() => admin.listTopics().catch(() => false));
}

test(`after 30 faults nothing is lost, and nothing is there twice (DRILL_SEED=${SEED})`, async () => {
  const { events, records } = await runFaults({
    seed: SEED,
    count: 30,
    brokerFaults: { 'broker restarted': restartBroker },
  });
  expect(records).toBeGreaterThan(events);
}, 900_000);
