// How the partition set follows the partitions that exist. This is pure.
import type { Discovered } from './discovery';
import type { ClusterMetadata, PartitionSet, SourcePartition } from './metadata';

const topicOf = ({ input, topic }: SourcePartition): string => `${input}/${topic}`;

/**
 * The next partition set, or undefined if nothing changes.
 * - A deleted topic keeps its partitions, whose readers report them as gone. So the set is never empty, the clock can
 *   close the topic's windows, and `start` does not apply to the topic again.
 * - A topic that has lost only some partitions was made anew. Such a partition leaves the set once its reader has gone
 *   back to offset 0. From then on its report is right for a partition that comes back, even if the reader reads on.
 * - At the start there may be no reader to do that, so all reports of such a topic are declared void.
 * - At the start, the topics that the pipeline no longer reads leave the set.
 */
export function nextPartitionSet(
  { partitionSet: old, readers }: Pick<ClusterMetadata, 'partitionSet' | 'readers'>,
  { partitions: found, gone }: Pick<Discovered, 'partitions' | 'gone'>,
  atStart: boolean,
): PartitionSet | undefined {
  const known = old?.partitions ?? [];
  const version = (old?.version ?? 0) + 1;
  const [existing, wanted] = [found, [...found, ...gone]].map((list) => new Set(list.map(topicOf)));
  const goneIds = new Set(gone.map(({ id }) => id));
  const isSurplus = (each: SourcePartition): boolean => goneIds.has(each.id) && existing.has(topicOf(each));
  const isRewound = ({ id }: SourcePartition): boolean => readers.get(id)?.state.position === 0;
  const madeAnew = new Set(atStart ? known.filter(isSurplus).map(topicOf) : []);
  const kept = known.filter((each) =>
    atStart ? wanted.has(topicOf(each)) && !madeAnew.has(topicOf(each)) : !(isSurplus(each) && isRewound(each)),
  );
  const keptIds = new Set(kept.map(({ id }) => id));
  const added = found.filter(({ id }) => !keptIds.has(id));
  if (kept.length === known.length && added.length === 0) return undefined;
  const renewed = new Map(old?.renewed);
  for (const each of known) if (madeAnew.has(topicOf(each))) renewed.set(each.id, version);
  return { version, partitions: [...kept, ...added], ...(renewed.size > 0 && { renewed: [...renewed] }) };
}
