// How the partition set follows the partitions that exist. This is pure.
import type { Discovered } from './discovery';
import type { PartitionSet, SourcePartition } from './metadata';

const topicOf = ({ input, topic }: SourcePartition): string => `${input}/${topic}`;

/**
 * The next partition set, or undefined if nothing changes.
 * - A deleted topic keeps its partitions, whose readers report them as gone. So the set is never empty, the clock can
 *   close the topic's windows, and `start` does not apply to the topic again.
 * - A topic that has lost only some partitions was made anew, and those partitions leave the set. At the start, no
 *   reader has seen that happen, so the topic's other partitions are read from their beginning.
 * - At the start, the topics that the pipeline no longer reads leave the set.
 */
export function nextPartitionSet(
  old: PartitionSet | undefined,
  { partitions: found, gone }: Pick<Discovered, 'partitions' | 'gone'>,
  atStart: boolean,
): PartitionSet | undefined {
  const known = old?.partitions ?? [];
  const version = (old?.version ?? 0) + 1;
  const [existing, wanted, begun] = [found, [...found, ...gone], known].map((list) => new Set(list.map(topicOf)));
  const goneIds = new Set(gone.map(({ id }) => id));
  const isDropped = (each: SourcePartition): boolean => goneIds.has(each.id) && existing.has(topicOf(each));
  const madeAnew = new Set(atStart ? known.filter(isDropped).map(topicOf) : []);
  const kept = known.filter(
    (each) => !isDropped(each) && !madeAnew.has(topicOf(each)) && (!atStart || wanted.has(topicOf(each))),
  );
  const keptIds = new Set(kept.map(({ id }) => id));
  const added = found
    .filter(({ id }) => !keptIds.has(id))
    .map((each) => (begun.has(topicOf(each)) ? { ...each, since: version } : each));
  return kept.length === known.length && added.length === 0 ? undefined : { version, partitions: [...kept, ...added] };
}
