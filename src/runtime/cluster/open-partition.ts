// Opens a reader task's source partition, which may no longer exist.
import type { ReaderState } from '../../actors/protocol';
import { Absence, FEWER_PARTITIONS } from '../../io/kafka/absence';
import { boundsFor } from '../../io/kafka/bounds';
import type { KafkaClient } from '../../io/kafka/client';
import { Fetcher } from '../../io/kafka/fetcher';
import { KafkaPartition } from '../../io/kafka/partition';
import { NO_EPOCH } from '../../io/kafka/protocol/wire';
import { checkTruncation } from '../../io/kafka/truncation';
import type { SourcePartition } from './metadata';
import { GONE, type TaskSetup } from './task';

/** The partition is fetched from its saved position until the client is closed. `wake` is called after every change. */
export async function openPartition(
  { drain, problems, metadata }: Pick<TaskSetup, 'drain' | 'problems' | 'metadata'>,
  client: KafkaClient,
  source: SourcePartition,
  saved: ReaderState | undefined,
  wake: () => void,
): Promise<KafkaPartition> {
  const absence = new Absence(client);
  const fetcher = new Fetcher(client, problems, wake, { absence });
  const drainEnd = drain?.ends.get(source.id);
  const isGone =
    drainEnd === GONE || (await client.patiently(() => absence.settle([source.topic], [source]))).gone.length > 0;
  let partition;
  if (isGone) {
    partition = KafkaPartition.gone(source, !drain, fetcher);
  } else {
    const [bounds] = await boundsFor(client, [source]);
    const offset = (saved?.position as number | undefined) ?? source.start;
    partition = new KafkaPartition(source, offset, bounds.end, drain ? (drainEnd ?? bounds.end) : Infinity, fetcher);
    partition.fetchEpoch = saved?.epoch ?? NO_EPOCH;
    await checkTruncation(client, [partition]);
    partition.fitWithin(bounds);
    const { renewed = [], version } = metadata.partitionSet!;
    if (!saved && renewed.some(([id, since]) => id === source.id && since === version))
      partition.problems.wasMadeAnew(FEWER_PARTITIONS);
  }
  fetcher.add([partition]);
  return partition;
}
