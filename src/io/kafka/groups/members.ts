// Who is in a consumer group.
import type { KafkaClient } from '../client';
import { AccessError, accessDenied, isDenied } from '../faults';
import type { Apis } from '../kafkajs';

/** Adds the group's name to an authorization error. Any other error is returned unchanged. */
export function nameDeniedGroup(error: unknown, group: string): unknown {
  if (!isDenied(error) || error instanceof AccessError) return error;
  return accessDenied('group', group, 'Check its ACLs, or set source.group');
}

export async function membersOf(
  client: KafkaClient,
  group: string,
): Promise<Apis['DescribeGroups'][1]['groups'][0]['members']> {
  const { groups } = await client
    .patiently(() =>
      client.withCoordinator('group', group, (link) => link.call('DescribeGroups', { groupIds: [group] })),
    )
    .catch((error: unknown) => Promise.reject(nameDeniedGroup(error, group)));
  return groups[0].members;
}

export const isVacant = async (client: KafkaClient, group: string): Promise<boolean> =>
  (await membersOf(client, group)).length === 0;
