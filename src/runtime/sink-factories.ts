// The sinks that an engine delivers to: those that a pipeline names, and those that Picket adds.
import { join, parse } from 'node:path';
import type { SinkFactory } from '../actors/sink/sink';
import { kafkaSourceOf } from '../config/inputs';
import type { PipelineOptions } from '../config/schema';
import { linesOf, type RecordBatch, type Tag } from '../rules/records/batch';
import { createSink, sinkFilter, sinkName } from '../sinks';
import type { DeadLetterFile } from '../sinks/dead-letter';
import type { SinkOptions } from '../sinks/options';
import type { Sink } from '../sinks/sink';

/** In a cluster each shard has its own sinks. They must not append to the same file, so each shard gets its own. */
function forShard(sink: SinkOptions, shard: number | undefined): SinkOptions {
  if (shard === undefined || sink.type !== 'file' || sink.path.startsWith('/dev/')) return sink;
  const { dir, name, ext } = parse(sink.path);
  return { ...sink, path: join(dir, `${name}.shard-${shard}${ext}`) };
}

export function sinkFactoriesOf(options: PipelineOptions, shard?: number): SinkFactory[] {
  const [sinks, source] = [options.sinks ?? [], kafkaSourceOf(options)];
  return sinks.map((sink) => ({
    name: sinkName(sink),
    wants: sinkFilter(sink),
    rolls: sink.type === 'parquet',
    create: () => createSink(forShard(sink, shard), source),
  }));
}

/** The pipeline's sinks, plus a dead-letter sink for the `late` and `invalid` records that no other sink wants. */
export function serviceSinks(options: PipelineOptions, deadLetters: DeadLetterFile, shard?: number): SinkFactory[] {
  const sinkFactories = sinkFactoriesOf(options, shard);
  const isUnclaimed = (tag: Tag): boolean =>
    (tag.kind === 'late' || tag.kind === 'invalid') && !sinkFactories.some(({ wants }) => wants(tag));
  return [
    ...sinkFactories,
    internalSink('dead letters', isUnclaimed, (records) => deadLetters.append(linesOf(records))),
  ];
}

/** A sink that Picket adds. Its name is in parentheses, which no user's sink name can have. */
export function internalSink(
  name: string,
  wants: (tag: Tag) => boolean,
  write: (records: RecordBatch) => void | Promise<void>,
): SinkFactory {
  const sink: Sink = {
    async open() {},
    async write(deliveries) {
      for (const { records } of deliveries) await write(records);
      return [];
    },
    async close() {},
  };
  return { name: `(${name})`, wants, create: async () => sink };
}
