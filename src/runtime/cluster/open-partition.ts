// Opens a reader task's source partition, which may no longer exist.
import { Absence, warnOfGone } from '../../io/kafka/absence';
import { boundsFor } from '../../io/kafka/bounds';
import type { KafkaClient } from '../../io/kafka/client';
import { Fetcher } from '../../io/kafka/fetcher';
import { KafkaPartition } from '../../io/kafka/partition';
import type { SourcePartition } from './metadata';
import { GONE, type TaskSetup } from './task';

/** The partition is fetched from `offset` until the client is closed. `wake` is called after every change. */
export async function openPartition(
  { drain, log }: Pick<TaskSetup, 'drain' | 'log'>,
  client: KafkaClient,
  source: SourcePartition,
  offset: number,
  wake: () => void,
): Promise<KafkaPartition> {
  const absence = new Absence(client);
  const fetcher = new Fetcher(client, log, wake, { absence });
  const drainEnd = drain?.ends.get(source.id);
  const isGone =
    drainEnd === GONE || (await client.patiently(() => absence.settle([source.topic], [source]))).gone.length > 0;
  let partition;
  if (isGone) {
    warnOfGone([source], log);
    partition = KafkaPartition.gone(source, !drain, fetcher);
  } else {
    const [bounds] = await boundsFor(client, [source]);
    partition = new KafkaPartition(source, offset, bounds.end, drain ? (drainEnd ?? bounds.end) : Infinity, fetcher);
    partition.fitWithin(bounds);
  }
  fetcher.add([partition]);
  return partition;
}
