// Agreeing on the pipeline and on its partitions, through the control topic.
import { digest } from '../../base/bytes';
import { PipelineError } from '../../base/errors';
import type { Log } from '../../base/log';
import { AtomicWriter } from '../../io/kafka/atomic-writer';
import type { KafkaClient } from '../../io/kafka/client';
import { isVacant } from '../../io/kafka/groups/members';
import { SESSION_TIMEOUT } from '../../io/kafka/groups/membership';
import type { Prepared } from '../../plan/prepare';
import { ownerOf } from '../../rules/rule';
import { sinkName } from '../../sinks';
import { nextHeader, warnOfDropped } from '../../store/header';
import type { Discovered } from './discovery';
import { CLUSTER_FORMAT, entryMessage, TOPOLOGY_PARTITION, type ClusterMetadata, type Topology } from './metadata';
import { nextPartitionSet } from './partition-set';
import type { Names } from './topics';

/** Only waiting shows whether a group member is alive or was killed. In ms. */
const VACANCY_PATIENCE = SESSION_TIMEOUT + 2000;
const VACANCY_POLL = 250;

export interface MetadataAccess {
  client: KafkaClient;
  metadata: ClusterMetadata;
  names: Names;
  log: Log;
}

/** The topology that a pipeline needs. Throws if the stored state does not fit it. */
export function topologyFor(
  { options, plan }: Prepared,
  names: Names,
  old: Topology | undefined,
  reset: readonly string[],
): Topology {
  const topics = plan.inputs.flatMap(({ name, source }) =>
    source.type === 'kafka' ? source.topics.map((topic) => (name === undefined ? topic : `${name}/${topic}`)) : [],
  );
  return {
    format: CLUSTER_FORMAT,
    header: nextHeader(old?.header, plan.name, plan.rules, reset),
    shards: options.cluster!.shards,
    group: names.group,
    topics: topics.sort(),
    sinks: (options.sinks ?? []).map(sinkName).sort(),
  };
}

/** Equal for processes that may work together. A rule's number changes with the shape of its state. */
export function fingerprintOf({ format, header, shards, group, topics, sinks }: Topology): string {
  const rules = header.rules
    .map(({ id, shape }) => `${id}${Object.keys(shape).length > 0 ? '+' : ''}${shape.anomaly ?? ''}`)
    .sort();
  return digest(JSON.stringify([format, header.storeId, rules, shards, group, topics, sinks]));
}

function differences(old: Topology, wanted: Topology): string[] {
  const compare = (what: string, theirs: string[], ours: string[]): string[] => [
    ...ours.filter((name) => !theirs.includes(name)).map((name) => `this one adds the ${what} '${name}'`),
    ...theirs.filter((name) => !ours.includes(name)).map((name) => `this one lacks the ${what} '${name}'`),
  ];
  const rulesOf = ({ header }: Topology): string[] =>
    header.rules.map(({ name }) => name).filter((name) => !name.includes('\0'));
  const changed = wanted.header.rules.filter(({ name, id, shape }) =>
    old.header.rules.some(
      (rule) => rule.name === name && (rule.id !== id || JSON.stringify(rule.shape) !== JSON.stringify(shape)),
    ),
  );
  return [
    ...compare('rule', rulesOf(old), rulesOf(wanted)),
    ...(old.format === wanted.format ? [] : ['they are of an older Picket']),
    ...new Set(changed.map(({ name }) => `this one starts the state of the rule '${ownerOf(name)}' afresh`)),
    ...compare('topic', old.topics, wanted.topics),
    ...compare('sink', old.sinks, wanted.sinks),
    ...(old.group === wanted.group ? [] : [`their group is '${old.group}'`]),
  ];
}

function refusal(old: Topology | undefined, wanted: Topology): PipelineError {
  if (!old) {
    return new PipelineError(
      `another process is reading in the Kafka consumer group '${wanted.group}' without \`cluster\`: stop it, and run \`picket migrate\``,
    );
  }
  const how = differences(old, wanted).join('; ') || 'their rules feed one another in other ways';
  return new PipelineError(
    `the pipeline differs from that of the cluster's running processes: ${how}. Stop them all, then start with the new one`,
  );
}

/**
 * The metadata lock: a transactional id that lets one process at a time read and change the topology and the partition
 * set. Kafka stores the id, so its `-charter` suffix must not change.
 */
export async function lockMetadata({ client, metadata, names }: MetadataAccess): Promise<AtomicWriter> {
  const writer = await AtomicWriter.open(client, `${names.prefix}-charter`, [names.control]);
  await metadata.catchUp(TOPOLOGY_PARTITION);
  return writer;
}

/** Returns the topology for this process's pipeline. Replaces the stored topology only if no process is running. */
export async function agreeOnTopology(
  access: MetadataAccess,
  prepared: Prepared,
  reset: readonly string[],
): Promise<Topology> {
  const { client, metadata, names, log } = access;
  for (const giveUpAt = client.clock.now() + VACANCY_PATIENCE; ; await client.sleep(VACANCY_POLL)) {
    const old = metadata.topology;
    const wanted = topologyFor(prepared, names, old, reset);
    if (old && old.shards !== wanted.shards) {
      throw new PipelineError(
        `the cluster has ${old.shards} shards, and this pipeline says ${wanted.shards}: ` +
          'change it back, or stop every process and run `picket migrate`',
      );
    }
    if (old && fingerprintOf(old) === fingerprintOf(wanted)) return wanted;
    if ((await isVacant(client, wanted.group)) && (!old || (await isVacant(client, old.group)))) {
      const writer = await lockMetadata(access);
      if (metadata.topology !== old) continue;
      await writer.commit([entryMessage(names.control, 'topology', '', wanted)]);
      await metadata.catchUp(TOPOLOGY_PARTITION);
      warnOfDropped(old?.header, wanted.header, log);
      return wanted;
    }
    if (client.clock.now() >= giveUpAt) throw refusal(old, wanted);
  }
}

/** Brings the partition set up to date. */
export async function registerPartitions(access: MetadataAccess, found: Discovered, atStart: boolean): Promise<void> {
  const { metadata, names } = access;
  if (!nextPartitionSet(metadata, found, atStart)) return;
  const writer = await lockMetadata(access);
  const next = nextPartitionSet(metadata, found, atStart);
  if (!next) return;
  await writer.commit([entryMessage(names.control, 'partitionSet', '', next)]);
  await metadata.catchUp(TOPOLOGY_PARTITION);
}
