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

/** In a cluster each shard has its own sinks, and two that append to one file would get in each other's way. */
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

/** The pipeline's own, and one for the `late` and `invalid` records that none of those asks for. */
export function serviceSinks(options: PipelineOptions, deadLetters: DeadLetterFile, shard?: number): SinkFactory[] {
  const sinkFactories = sinkFactoriesOf(options, shard);
  const isUnclaimed = (tag: Tag): boolean =>
    (tag.kind === 'late' || tag.kind === 'invalid') && !sinkFactories.some(({ wants }) => wants(tag));
  return [
    ...sinkFactories,
    internalSink('dead letters', isUnclaimed, (records) => deadLetters.append(linesOf(records))),
  ];
}

/** A sink of Picket's own. Its name has a character that no user's sink has. */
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
