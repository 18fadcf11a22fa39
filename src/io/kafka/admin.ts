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

export const USUAL_REPLICAS = 3;

export interface TopicOptions {
  topic: string;
  partitions: number;
  /** Default: 3, or as many as Kafka allows if that is less. */
  replicas?: number;
  /** Tried in order, until the brokers' policy allows one. */
  settings: readonly Record<string, string>[];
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

/**
 * With `validateOnly`, Kafka only says whether it would make the topic. The controller is left to count the brokers,
 * because the metadata lists only those that are alive.
 */
export async function requestTopic(client: KafkaClient, options: TopicOptions, validateOnly: boolean): Promise<void> {
  const { topic, partitions: numPartitions, replicas, settings } = options;
  const link = await client.controllerLink();
  for (let replicationFactor = replicas ?? USUAL_REPLICAS, choice = 0; ;) {
    const configEntries = Object.entries(settings[choice]).map(([name, value]) => ({ name, value }));
    const topics = [{ topic, numPartitions, replicationFactor, configEntries }];
    const reply = await link.call('CreateTopics', { topics, timeout: TIMEOUT_MS, validateOnly }, true);
    const [{ errorCode, errorMessage }] = reply.topicErrors;
    const error = errorCode === 0 ? undefined : errorOf(errorCode);
    const type = typeOf(error);
    if (!error || type === 'TOPIC_ALREADY_EXISTS') return;
    if (isDenied(error)) throw accessDenied('making of the topic', topic, 'Make it, or check its ACLs');
    if (!PERMANENT_ERRORS.includes(type)) throw error;
    if (type === 'INVALID_REPLICATION_FACTOR' && replicas === undefined && replicationFactor > 1) replicationFactor--;
    else if (['POLICY_VIOLATION', 'INVALID_CONFIG'].includes(type) && choice + 1 < settings.length) choice++;
    else throw new FatalError(`Kafka will not make the topic '${topic}': ${errorMessage ?? error.message}`);
  }
}

/** Creates the topic unless it exists, and waits until its partitions can be used. */
export async function createTopic(client: KafkaClient, options: TopicOptions): Promise<void> {
  const { topic } = options;
  if (!(await client.patiently(() => hasTopic(client, topic)))) {
    await requestTopic(client, options, false);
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
