// A cluster's names in Kafka, and its three topics: made with the settings that they need, or checked for them.
import { PipelineError } from '../../base/errors';
import { MIB } from '../../base/limits';
import { kafkaSourceOf } from '../../config/inputs';
import type { PipelineOptions } from '../../config/schema';
import { createTopic, hasTopic, requestTopic, settingsOf, type TopicOptions } from '../../io/kafka/admin';
import type { KafkaClient } from '../../io/kafka/client';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import { plainName } from '../../sinks';

const HOUR = 3_600_000;
/** A cache is usable only while the changelog still has every deletion that it has missed. */
export const TOMBSTONES_KEPT_MS = 24 * HOUR;
const LEAST_MESSAGE_BYTES = 1_000_000;

export interface Names {
  /** The brokers of the first source have the cluster's topics and its group. */
  connection: KafkaSourceOptions;
  group: string;
  /** Every topic and transactional id starts with this. */
  prefix: string;
  control: string;
  shuffle: string;
  changelog: string;
}

/**
 * The number of shards is in two of the names, so that a migration can fill new topics and leave the old topics intact.
 */
export function namesOf(options: PipelineOptions, shards: number): Names {
  const connection = kafkaSourceOf(options)!;
  const prefix = `picket-${plainName(options.name)}`;
  return {
    connection,
    group: connection.group ?? `picket-${options.name}`,
    prefix,
    control: `${prefix}-control`,
    shuffle: `${prefix}-shuffle-${shards}`,
    changelog: `${prefix}-changelog-${shards}`,
  };
}

/** For each kind of topic: the settings that it must have, and the settings that only keep it small. */
const KINDS = {
  control: {
    needed: { 'cleanup.policy': 'compact' },
    advised: { 'segment.bytes': String(4 * MIB), 'segment.ms': String(HOUR) },
  },
  shuffle: {
    needed: { 'cleanup.policy': 'delete', 'retention.ms': '-1', 'retention.bytes': '-1' },
    advised: { 'segment.bytes': String(64 * MIB), 'segment.ms': String(HOUR) },
  },
  changelog: {
    needed: { 'cleanup.policy': 'compact', 'delete.retention.ms': String(TOMBSTONES_KEPT_MS) },
    advised: { 'segment.bytes': String(64 * MIB), 'segment.ms': String(HOUR) },
  },
};

const AT_LEAST = ['delete.retention.ms', 'max.message.bytes'];

/** Hosted services refuse small segments. Confluent Cloud wants 50 MiB or more. */
const LARGER_SEGMENTS: Record<string, string>[] = [
  { 'segment.bytes': String(64 * MIB), 'segment.ms': String(4 * HOUR) },
  { 'segment.bytes': String(64 * MIB) },
  {},
];

type Kind = keyof typeof KINDS;

const neededBy = (kind: Kind): Record<string, string> => ({
  ...KINDS[kind].needed,
  'max.message.bytes': String(LEAST_MESSAGE_BYTES),
});

function optionsOf(names: Names, kind: Kind, partitions: number, replicas?: number): TopicOptions {
  const settings = [KINDS[kind].advised, ...LARGER_SEGMENTS].map((advised) => ({ ...neededBy(kind), ...advised }));
  return { topic: names[kind], partitions, replicas, settings };
}

export async function ensureTopic(
  client: KafkaClient,
  names: Names,
  kind: Kind,
  partitions: number,
  replicas?: number,
): Promise<void> {
  await createTopic(client, optionsOf(names, kind, partitions, replicas));
  await checkSettings(client, names[kind], kind, partitions);
}

/** Throws where `ensureTopic` would, but makes nothing. Returns whether the topic exists. */
export async function tryTopic(
  client: KafkaClient,
  names: Names,
  kind: Kind,
  partitions: number,
  replicas?: number,
): Promise<boolean> {
  const exists = await hasTopic(client, names[kind]);
  if (exists) await checkSettings(client, names[kind], kind, partitions);
  else await requestTopic(client, optionsOf(names, kind, partitions, replicas), true);
  return exists;
}

async function checkSettings(client: KafkaClient, topic: string, kind: Kind, partitions: number): Promise<void> {
  const needed = neededBy(kind);
  const settings = await client.patiently(() => settingsOf(client, topic, Object.keys(needed)));
  const faults = Object.entries(needed).flatMap(([name, wanted]) => {
    const value = settings.get(name);
    if (value === undefined || (AT_LEAST.includes(name) ? Number(value) >= Number(wanted) : value === wanted))
      return [];
    return `${name} is ${value}, and must be ${AT_LEAST.includes(name) ? 'at least ' : ''}${wanted}`;
  });
  const count = client.partitionsOf(topic).length;
  if (count !== partitions) faults.unshift(`it has ${count} partitions, and must have ${partitions}`);
  if (faults.length > 0)
    throw new PipelineError(`the Kafka topic '${topic}' is not fit for the cluster: ${faults.join('; ')}`);
}
