// The end of a run with `--until-end`: a process stops once the whole cluster has reached the source's end offsets.
import type { CommitKind } from '../../actors/protocol';
import { LATEST, READ_UNCOMMITTED, type KafkaClient } from '../../io/kafka/client';
import { pastAll } from '../../rules/watermark';
import type { ReaderTick, SourcePartition } from './metadata';
import { outputWatermarksOf } from './output-watermark';
import { GONE, type TaskSetup } from './task';

/**
 * With models, data crosses the shuffle three times: events to the shards, rows to the leading shard, and the leader's
 * answer to all shards.
 */
const HOPS_WITH_MODELS = 3;

/** Resolves once every shard has saved all that the readers have sent by now, and its sinks have taken the records. */
async function untilSettled(
  { metadata, names, plan }: Pick<TaskSetup, 'metadata' | 'names' | 'plan'>,
  client: KafkaClient,
): Promise<void> {
  const hops = plan.rules.some(({ shape }) => shape.anomaly) ? HOPS_WITH_MODELS : 1;
  for (let hop = 0; hop < hops; hop++) {
    const ends = await client.patiently(async () => {
      await client.refresh([names.shuffle]);
      return client.offsets(client.partitionsOf(names.shuffle), LATEST, READ_UNCOMMITTED);
    });
    await metadata.until(() =>
      metadata
        .shardReports()
        .every(
          (report, shard) => report && report.offset >= ends[shard] && report.unsent === 0 && !report.waitsForModel,
        ),
    );
  }
}

/** Resolves once the shards have saved what was read, and closed all that idleness lets them close by now. */
async function untilAtRest(setup: TaskSetup, client: KafkaClient): Promise<void> {
  const { metadata, clock } = setup;
  const output = outputWatermarksOf(setup);
  const furthest = Math.max(...metadata.readerReports().map((entry) => entry?.watermark ?? -Infinity));
  const moment = { now: clock.now(), furthest };
  const isOwed = (reported = output.reportedIn(metadata)): boolean =>
    output.isOwed(reported, metadata.shardReports(), moment);
  for (;;) {
    await metadata.until(() => !isOwed());
    const reported = output.reportedIn(metadata);
    await untilSettled(setup, client);
    // The shards' work on those output watermarks can require later watermarks, for example when a closed window feeds
    // another rule.
    if (!isOwed(reported)) return;
  }
}

const leastOf = ({ watermark, rules = [] }: ReaderTick): number => Math.min(watermark, ...rules.map(([, own]) => own));

/** May be called again after a failure. `nudge` tells this process's readers that the drain has changed. */
export async function drainCluster(setup: TaskSetup, client: KafkaClient, nudge: () => void): Promise<void> {
  const { metadata, plan, flush } = setup;
  const drain = setup.drain!;
  const ask = async (watermark: number, ending: CommitKind): Promise<void> => {
    Object.assign(drain, { watermark, ending });
    nudge();
    await metadata.until(() =>
      metadata
        .readerReports()
        .every((entry) => entry && leastOf(entry) >= watermark && [ending, 'last'].includes(entry.ending)),
    );
    await untilSettled(setup, client);
  };
  const isRead = ({ id }: SourcePartition): boolean => {
    const [end, report] = [drain.ends.get(id), metadata.readers.get(id)];
    if (end === undefined) return true;
    return report !== undefined && (end === GONE ? report.resting : (report.state.position as number) >= end);
  };
  await metadata.until(() => metadata.partitionSet!.partitions.every(isRead));
  await untilAtRest(setup, client);
  if (!flush) return;
  const closing = (): number => Math.max(...metadata.shardReports().map((report) => report!.closing));
  const newest = Math.max(...metadata.readerReports().map((entry) => entry?.newest ?? -Infinity));
  // Closing one rule's windows can open the windows of a rule that it feeds.
  do await ask(Math.max(pastAll(newest, plan.rules), closing()), 'flush');
  while (closing() > drain.watermark);
  await ask(drain.watermark, 'last');
}
