// Finds out whether a cluster could run on its brokers, for `validate --connect`. It makes nothing.
import type { PipelineOptions } from '../../config/schema';
import type { KafkaClient } from '../../io/kafka/client';
import { checkGroup, checkReading, checkTransactions, checkVersions } from '../../io/kafka/preflight';
import { CONTROL_PARTITIONS } from './metadata';
import { namesOf, tryTopic } from './topics';

export async function checkCluster(client: KafkaClient, options: PipelineOptions): Promise<void> {
  const { shards, replicas } = options.cluster!;
  const names = namesOf(options, shards);
  await checkVersions(client, 'reading', 'group', 'transactions');
  const existing: string[] = [];
  for (const kind of ['control', 'shuffle', 'changelog'] as const) {
    const partitions = kind === 'control' ? CONTROL_PARTITIONS : shards;
    if (await tryTopic(client, names, kind, partitions, replicas)) existing.push(names[kind]);
  }
  await checkReading(
    client,
    existing.flatMap((topic) => client.partitionsOf(topic)),
  );
  await checkGroup(client, names.group);
  await checkTransactions(client, `${names.prefix}-validate`, existing);
}
