// Who is in a consumer group.
import type { KafkaClient } from '../client';
import { AccessError, denialOf, isDenied } from '../faults';
import type { Apis } from '../kafkajs';

/** Says which group a refusal was for. Any other error stays as it is. */
export function explainDenial(error: unknown, group: string): unknown {
  if (!isDenied(error) || error instanceof AccessError) return error;
  return denialOf('group', group, 'Check its ACLs, or set source.group');
}

export async function membersOf(
  cluster: KafkaClient,
  group: string,
): Promise<Apis['DescribeGroups'][1]['groups'][0]['members']> {
  const { groups } = await cluster
    .patiently(() => cluster.coordinated('group', group, (link) => link.call('DescribeGroups', { groupIds: [group] })))
    .catch((error: unknown) => Promise.reject(explainDenial(error, group)));
  return groups[0].members;
}

export const isVacant = async (cluster: KafkaClient, group: string): Promise<boolean> =>
  (await membersOf(cluster, group)).length === 0;
