// Brokers that speak less of the protocol, as Azure Event Hubs does, and what `validate --connect` says of them.
import { tryConnections } from '../../src/app/connect';
import { silentLog } from '../../src/base/log';
import { preparePipeline } from '../../src/plan/prepare';
import { admin, kcatView, makeTopic, produce, proxy, replay } from './kafka-rig';
import { unique } from './servers';

const [FETCH, METADATA, INIT_PRODUCER_ID] = [1, 3, 22];

test.each([4, 5, 6, 7, 9])('reads with version %d of Fetch', async (version) => {
  const topic = await makeTopic(2);
  await produce(topic, ['a\t1', 'b\t2', 'c\t3', 'd\t4']);
  const { address } = await proxy({ versions: { [FETCH]: version, [METADATA]: 5 } });
  expect((await replay({ topics: topic, brokers: address })).messages()).toEqual(await kcatView(topic));
});

async function faultsWith(versions, cluster = {}) {
  const [name, topic, { address }] = [unique('check'), await makeTopic(), await proxy({ versions })];
  const source = { type: 'kafka', brokers: address, topics: topic };
  const rules = [{ name: 'all', alert: true }];
  const prepared = preparePipeline({ name, source, cluster, rules, sinks: [{ type: 'kafka', topic }] });
  const connections = await tryConnections(prepared, silentLog);
  expect((await admin.listTopics()).filter((each) => each.includes(name))).toEqual([]);
  expect(await kcatView(topic, 'read_uncommitted')).toEqual([]);
  return connections.map(({ fault }) => fault);
}

test('validate --connect fails for what the brokers cannot do, and makes nothing', async () => {
  const lacks = (what) => expect.stringContaining(`lacks ${what}`);
  expect(await faultsWith({})).toEqual([undefined, undefined, undefined]);
  expect((await faultsWith({ [FETCH]: 3 }))[0]).toEqual(lacks('version 4 of Fetch'));
  const noTransactions = lacks('the request InitProducerId');
  expect(await faultsWith({ [INIT_PRODUCER_ID]: -1 })).toEqual([undefined, noTransactions, noTransactions]);
  expect((await faultsWith({}, { replicas: 5 }))[1]).toMatch(/will not make the topic.*replication factor/i);
});
