// Makes, describes, trims and deletes topics.
import { FatalError } from '../../base/errors';
import { LATEST, type KafkaClient } from './client';
import { denialOf, errorOf, isDenied, MissingTopicError, typeOf } from './faults';
import { byTopic, type TopicPartition } from './protocol/wire';

const TOPIC_RESOURCE = 2;
/** How long the controller may take, and how long a change may take to reach the brokers, in ms. */
const TIMEOUT = 20_000;
const POLL = 50;
const REFUSALS = ['POLICY_VIOLATION', 'INVALID_CONFIG', 'INVALID_REPLICATION_FACTOR', 'INVALID_PARTITIONS'];

export interface TopicPlan {
  topic: string;
  partitions: number;
  /** Default: 3, or as many as there are brokers. */
  replicas?: number;
  settings: Record<string, string>;
}

export async function settingsOf(
  cluster: KafkaClient,
  topic: string,
  configNames: string[],
): Promise<Map<string, string>> {
  const link = await cluster.anyLink();
  const { resources } = await link.call('DescribeConfigs', {
    resources: [{ type: TOPIC_RESOURCE, name: topic, configNames }],
  });
  return new Map(resources[0].configEntries.map(({ configName, configValue }) => [configName, configValue]));
}

export function hasTopic(cluster: KafkaClient, topic: string): Promise<boolean> {
  return cluster.refresh([topic]).then(
    () => true,
    (error: unknown) => (error instanceof MissingTopicError ? false : Promise.reject(error)),
  );
}

async function untilTopic(cluster: KafkaClient, topic: string, there: boolean): Promise<void> {
  for (let waited = 0; (await cluster.patiently(() => hasTopic(cluster, topic))) !== there; waited += POLL) {
    if (waited > TIMEOUT) throw new Error(`Kafka has not yet ${there ? 'made' : 'deleted'} the topic '${topic}'`);
    await cluster.sleep(POLL);
  }
}

/** Makes the topic unless it exists, and waits until its partitions can be used. */
export async function createTopic(
  cluster: KafkaClient,
  { topic, partitions, replicas, settings }: TopicPlan,
): Promise<void> {
  if (!(await cluster.patiently(() => hasTopic(cluster, topic)))) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const replicationFactor = replicas ?? Math.min(cluster.brokerCount, 3);
    const request = {
      topics: [{ topic, numPartitions: partitions, replicationFactor, configEntries }],
      timeout: TIMEOUT,
    };
    const link = await cluster.controllerLink();
    const [{ errorCode, errorMessage }] = (await link.call('CreateTopics', request, true)).topicErrors;
    const error = errorCode === 0 ? undefined : errorOf(errorCode);
    if (isDenied(error)) throw denialOf('making of the topic', topic, 'Make it, or check its ACLs');
    if (REFUSALS.includes(typeOf(error)))
      throw new FatalError(`Kafka will not make the topic '${topic}': ${errorMessage ?? error!.message}`);
    if (error && typeOf(error) !== 'TOPIC_ALREADY_EXISTS') throw error;
    await untilTopic(cluster, topic, true);
  }
  // A new partition's leader is named before it is ready.
  await cluster.patiently(async () => {
    await cluster.refresh([topic]);
    await cluster.offsets(cluster.partitionsOf(topic), LATEST);
  });
}

export async function deleteTopic(cluster: KafkaClient, topic: string): Promise<void> {
  if (!(await hasTopic(cluster, topic))) return;
  const link = await cluster.controllerLink();
  await link.call('DeleteTopics', { topics: [topic], timeout: TIMEOUT });
  await untilTopic(cluster, topic, false);
}

/** Deletes a partition's records before an offset. */
export async function trim(cluster: KafkaClient, place: TopicPartition, before: number): Promise<void> {
  await cluster.refresh([place.topic]);
  const [leader] = cluster.byLeader([place]).keys();
  const link = await cluster.leaderLink(leader, 'control');
  await link.call('DeleteRecords', {
    topics: byTopic([place], ({ partition }) => ({ partition, offset: String(before) })),
  });
}
