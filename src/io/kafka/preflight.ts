// Finds out whether brokers will let Picket read, join a group and write in transactions. It changes nothing.
import { LATEST, type KafkaClient } from './client';
import { accessDenied, errorOf, isDenied, isPassing, typeOf } from './faults';
import { nameDeniedGroup } from './groups/members';
import { fetchRequest, OLDEST_FETCH } from './protocol/fetch';
import { byTopic, NO_EPOCH, type TopicPartition } from './protocol/wire';

/** The oldest version of each request that will do. */
const NEEDS = {
  reading: { Fetch: OLDEST_FETCH, ListOffsets: 1 },
  group: { GroupCoordinator: 0, DescribeGroups: 0, JoinGroup: 0, SyncGroup: 0, Heartbeat: 0 },
  transactions: { InitProducerId: 3, AddPartitionsToTxn: 0, EndTxn: 0, Produce: 7, DescribeConfigs: 0 },
  notes: { AddOffsetsToTxn: 0, TxnOffsetCommit: 0, OffsetFetch: 7 },
};
/** A broker makes a coordinator's topic when it is first asked. In ms. */
const COORDINATOR_PATIENCE = 5000;

export async function checkVersions(client: KafkaClient, ...uses: (keyof typeof NEEDS)[]): Promise<void> {
  const link = await client.anyLink();
  for (const use of uses) for (const [api, version] of Object.entries(NEEDS[use])) link.require(api, version);
}

/** An account may see a topic and its offsets, and still not be allowed to read it. Only a fetch shows that. */
export async function checkReading(client: KafkaClient, partitions: readonly TopicPartition[]): Promise<void> {
  const firsts = byTopic(partitions, (each) => each).map(({ partitions }) => partitions[0]);
  for (const [leader, ofLeader] of client.byLeader(firsts)) {
    const ends = await client.offsets(ofLeader, LATEST);
    const link = await client.leaderLink(leader, 'backlog');
    const targets = ofLeader.map(({ topic, partition }, i) => ({
      topic,
      partition,
      fetchOffset: ends[i],
      fetchBytes: 1,
    }));
    const settings = { newestVersion: link.newestVersion('Fetch'), maxWait: 0, leaderEpochOf: () => NO_EPOCH };
    const reply = await link.send(fetchRequest(targets, settings));
    for (const [id, { errorCode }] of reply.partitions) {
      if (errorCode !== 0 && isDenied(errorOf(errorCode)))
        throw accessDenied('topic', id.split('/')[1], 'Allow it to Read the topic');
    }
  }
}

/** The heartbeat is from no member. The coordinator checks the account's permission before it says so. */
export async function checkGroup(client: KafkaClient, groupId: string): Promise<void> {
  const request = { groupId, memberId: '', groupGenerationId: -1 };
  try {
    await client.patiently(
      () => client.withCoordinator('group', groupId, (link) => link.call('Heartbeat', request)),
      COORDINATOR_PATIENCE,
    );
  } catch (error) {
    if (isPassing(error)) throw noCoordinator('groups', 'offsets.topic.replication.factor');
    if (isDenied(error) || typeOf(error) === '') throw nameDeniedGroup(error, groupId);
  }
}

/** The request is from no producer. The coordinator checks the account's permissions before it says so. */
export async function checkTransactions(client: KafkaClient, id: string, topics: readonly string[]): Promise<void> {
  for (const topic of topics.length > 0 ? topics : [undefined]) {
    const producer = { transactionalId: id, producerId: '-1', producerEpoch: -1 };
    try {
      await client.patiently(
        () =>
          client.withCoordinator('transaction', id, (link) =>
            topic === undefined
              ? link.call('EndTxn', { ...producer, transactionResult: false })
              : link.call('AddPartitionsToTxn', { ...producer, topics: [{ topic, partitions: [0] }] }),
          ),
        COORDINATOR_PATIENCE,
      );
    } catch (error) {
      const type = typeOf(error);
      if (type === 'TOPIC_AUTHORIZATION_FAILED') throw accessDenied('topic', topic!, 'Allow it to Write the topic');
      if (type === 'TRANSACTIONAL_ID_AUTHORIZATION_FAILED') throw accessDenied('transactional id', id);
      if (isPassing(error)) throw noCoordinator('transactions', 'transaction.state.log.replication.factor');
      if (!/^(INVALID_PRODUCER|INVALID_TXN_STATE|UNKNOWN_PRODUCER)/.test(type)) throw error;
    }
  }
}

const noCoordinator = (what: string, setting: string): Error =>
  new Error(`Kafka has no coordinator for ${what}. Check that it has as many live brokers as its ${setting}.`);
