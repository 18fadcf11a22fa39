// A source whose texts are read by a pool of threads. It divides the read-ahead among the partitions.
import { KIB, MIB } from '../../base/limits';
import type { Source, SourceHost } from '../../io/source';
import type { WorkerPool } from './pool';
import { SplitPartition, type SplitHost } from './split-partition';

const SPLIT_BYTES = 8 * MIB;
/** A partition's first splits are small. They only show its event time, and it may then wait a long time to be read. */
const FIRST_SPLIT_BYTES = 64 * KIB;
const FIRST_SPLITS = 2;
/** Shared among the partitions that are being read. */
const READ_AHEAD_BYTES = 128 * MIB;
const SPLITS_PER_THREAD = 3;
/** A rough size of an event, to keep splits near a small `--batch`. */
const EVENT_BYTES = 128;

export function splitSource(source: Source, pool: WorkerPool, inputOf: SplitHost['inputOf'], maxBatch: number): Source {
  const partitions: SplitPartition[] = [];
  const spare: Buffer[] = [];
  let lastRead: SplitPartition | undefined;

  function allowance(partition: SplitPartition): number {
    const warm = partitions.filter((other) => other.taken >= FIRST_SPLITS && other.status() === 'backlog');
    const extra = warm.reduce((total, { ahead }) => total + Math.max(ahead - 1, 0), 0);
    const isWarm = warm.includes(partition);
    if (partition.ahead > 0 && !(isWarm && partition === lastRead && extra < SPLITS_PER_THREAD * pool.size)) return 0;
    const share = isWarm ? Math.max(Math.floor(READ_AHEAD_BYTES / warm.length), FIRST_SPLIT_BYTES) : FIRST_SPLIT_BYTES;
    return Math.min(share, SPLIT_BYTES, maxBatch * EVENT_BYTES);
  }

  return {
    start(host) {
      const changed = (consumed = lastRead): void => {
        lastRead = consumed;
        for (const partition of partitions)
          if (partition.ahead === 0 || partition === lastRead || partition.isFilling) partition.pump();
        host.wake();
      };
      const splitHost: SplitHost = {
        inputOf,
        allowance,
        changed,
        allocate: (bytes) => (bytes === SPLIT_BYTES && spare.pop()) || Buffer.allocUnsafeSlow(bytes),
        release: ({ buffer }) => void (buffer.byteLength === SPLIT_BYTES && spare.push(Buffer.from(buffer))),
        read: (job) => pool.read(job),
        fail: (error) => host.fail(error as Error),
      };
      const add: SourceHost['add'] = (inner) => {
        const partition = new SplitPartition(inner, splitHost);
        partitions.push(partition);
        host.add(partition);
        partition.pump();
      };
      return source.start({ ...host, add, forget: (id) => host.forget(id), wake: () => changed() });
    },
    async stop() {
      await Promise.all([source.stop(), pool.close()]);
    },
  };
}
