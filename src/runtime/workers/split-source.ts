// A source whose texts are read by a pool of threads. It divides the read-ahead among the partitions.
import { KIB, MIB } from '../../base/limits';
import type { Source, SourceHost } from '../../io/source';
import { FileSplits } from './file-splits';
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
/** A small file gets a small split. Its lag counts stored bytes, which may unpack to about this many times as much. */
const MOST_GROWTH = 16;
/** Up to this size, the main thread decodes a plain file itself: that costs less than asking another thread. */
const TINY_FILE_BYTES = 16 * KIB;

export function splitSource(source: Source, pool: WorkerPool, inputOf: SplitHost['inputOf'], maxBatch: number): Source {
  /** The partitions that do not report their changes, and those that have reported one. */
  const polled: SplitPartition[] = [];
  const touched = new Set<SplitPartition>();
  /** The partitions that are past their first splits, and have a backlog. */
  const warm = new Set<SplitPartition>();
  const spare: Buffer[] = [];
  let lastRead: SplitPartition | undefined;
  let stopped = false;

  function allowance(partition: SplitPartition): number {
    let extra = 0;
    for (const other of warm) {
      if (other.status() !== 'backlog') warm.delete(other);
      else extra += Math.max(other.ahead - 1, 0);
    }
    const isWarm = partition.taken >= FIRST_SPLITS;
    if (isWarm) warm.add(partition);
    if (partition.ahead > 0 && !(isWarm && partition === lastRead && extra < SPLITS_PER_THREAD * pool.size)) return 0;
    const share = isWarm ? Math.max(Math.floor(READ_AHEAD_BYTES / warm.size), FIRST_SPLIT_BYTES) : FIRST_SPLIT_BYTES;
    const left = KIB + MOST_GROWTH * (partition.lag() ?? Infinity);
    return Math.min(share, left, SPLIT_BYTES, maxBatch * EVENT_BYTES);
  }

  return {
    start(host) {
      const wake = (): void => {
        const changed = new Set([...polled, ...touched]);
        touched.clear();
        if (lastRead) changed.add(lastRead);
        for (const partition of changed) {
          if (partition.ahead === 0 || partition === lastRead || partition.isFilling) partition.pump();
          partition.touch();
        }
        host.wake();
      };
      const splitHost: SplitHost = {
        inputOf,
        allowance,
        changed(partition, consumed) {
          if (consumed) lastRead = partition;
          touched.add(partition);
          wake();
        },
        allocate: (bytes) => (bytes === SPLIT_BYTES && spare.pop()) || Buffer.allocUnsafeSlow(bytes),
        release: ({ buffer }) => void (buffer.byteLength === SPLIT_BYTES && spare.push(Buffer.from(buffer))),
        read: (job) => pool.read(job),
        readRange: (job) => pool.readRange(job),
        // A stop closes the files, which fails the reads that still wait for their turn.
        fail: (error) => void (stopped || host.fail(error as Error)),
      };
      const add: SourceHost['add'] = (inner) => {
        const file = inner.plainFile?.();
        if (file && file.size <= TINY_FILE_BYTES) return host.add(inner);
        const partition = new SplitPartition(inner, splitHost, file && new FileSplits(file, splitHost));
        if (inner.onChange) inner.onChange(() => touched.add(partition));
        else polled.push(partition);
        host.add(partition);
        partition.pump();
      };
      return source.start({ ...host, add, forget: (id) => host.forget(id), wake });
    },
    async stop() {
      stopped = true;
      await Promise.all([source.stop(), pool.close()]);
    },
  };
}
