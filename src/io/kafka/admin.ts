// Creates, describes, trims and deletes topics.
import { FatalError } from '../../base/errors';
import { LATEST, type KafkaClient } from './client';
import { accessDenied, errorOf, isDenied, MissingTopicError, typeOf } from './faults';
import { byTopic, type TopicPartition } from './protocol/wire';

const TOPIC_RESOURCE = 2;
/** How long the controller may take, and how long a change may take to reach the brokers, in ms. */
const TIMEOUT_MS = 20_000;
const POLL_MS = 50;
const PERMANENT_ERRORS = ['POLICY_VIOLATION', 'INVALID_CONFIG', 'INVALID_REPLICATION_FACTOR', 'INVALID_PARTITIONS'];

export interface TopicOptions {
  topic: string;
  partitions: number;
  /** Default: 3, or the number of brokers if that is less. */
  replicas?: number;
  settings: Record<string, string>;
}

export async function settingsOf(
  client: KafkaClient,
  topic: string,
  configNames: string[],
): Promise<Map<string, string>> {
  const link = await client.anyLink();
  const { resources } = await link.call('DescribeConfigs', {
    resources: [{ type: TOPIC_RESOURCE, name: topic, configNames }],
  });
  return new Map(resources[0].configEntries.map(({ configName, configValue }) => [configName, configValue]));
}

export function hasTopic(client: KafkaClient, topic: string): Promise<boolean> {
  return client.refresh([topic]).then(
    () => true,
    (error: unknown) => (error instanceof MissingTopicError ? false : Promise.reject(error)),
  );
}

async function waitForTopic(client: KafkaClient, topic: string, exists: boolean): Promise<void> {
  for (let waited = 0; (await client.patiently(() => hasTopic(client, topic))) !== exists; waited += POLL_MS) {
    if (waited > TIMEOUT_MS) throw new Error(`Kafka has not yet ${exists ? 'made' : 'deleted'} the topic '${topic}'`);
    await client.sleep(POLL_MS);
  }
}

/** Creates the topic unless it exists, and waits until its partitions can be used. */
export async function createTopic(
  client: KafkaClient,
  { topic, partitions, replicas, settings }: TopicOptions,
): Promise<void> {
  if (!(await client.patiently(() => hasTopic(client, topic)))) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const replicationFactor = replicas ?? Math.min(client.brokerCount, 3);
    const request = {
      topics: [{ topic, numPartitions: partitions, replicationFactor, configEntries }],
      timeout: TIMEOUT_MS,
    };
    const link = await client.controllerLink();
    const [{ errorCode, errorMessage }] = (await link.call('CreateTopics', request, true)).topicErrors;
    const error = errorCode === 0 ? undefined : errorOf(errorCode);
    if (isDenied(error)) throw accessDenied('making of the topic', topic, 'Make it, or check its ACLs');
    if (PERMANENT_ERRORS.includes(typeOf(error)))
      throw new FatalError(`Kafka will not make the topic '${topic}': ${errorMessage ?? error!.message}`);
    if (error && typeOf(error) !== 'TOPIC_ALREADY_EXISTS') throw error;
    await waitForTopic(client, topic, true);
  }
  // The metadata names a new partition's leader before that leader is ready, so wait until the leader answers.
  await client.patiently(async () => {
    await client.refresh([topic]);
    await client.offsets(client.partitionsOf(topic), LATEST);
  });
}

export async function deleteTopic(client: KafkaClient, topic: string): Promise<void> {
  if (!(await hasTopic(client, topic))) return;
  const link = await client.controllerLink();
  await link.call('DeleteTopics', { topics: [topic], timeout: TIMEOUT_MS });
  await waitForTopic(client, topic, false);
}

/** Deletes a partition's records before an offset. */
export async function trim(client: KafkaClient, topicPartition: TopicPartition, before: number): Promise<void> {
  await client.refresh([topicPartition.topic]);
  const [leader] = client.byLeader([topicPartition]).keys();
  const link = await client.leaderLink(leader, 'control');
  await link.call('DeleteRecords', {
    topics: byTopic([topicPartition], ({ partition }) => ({ partition, offset: String(before) })),
  });
}
