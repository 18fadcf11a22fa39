// A pipeline's inputs: its one `source`, or each of its `sources` with its own format, time and fields.
import { timeSchema, type FormatOptions, type TimeOptions } from '../io/formats/options';
import type { KafkaSourceOptions } from '../io/kafka/options';
import type { SourceOptions } from '../sources/options';
import type { PipelineOptions } from './schema';

export interface InputOptions {
  /** The source's name in `sources`. */
  name: string | undefined;
  source: SourceOptions;
  format: FormatOptions;
  time: TimeOptions;
  /** The source's own computed fields, which are computed before the pipeline's fields. */
  fields: Record<string, string>;
}

export function inputsOf({ source, sources, format, time }: PipelineOptions): InputOptions[] {
  if (!sources) return [{ name: undefined, source, format, time, fields: {} }];
  return Object.entries(sources).map(([name, { format: ownFormat, time: ownTime, fields = {}, ...own }]) => ({
    name,
    source: own,
    format: ownFormat ?? format,
    time: ownTime ?? time,
    fields,
  }));
}

/**
 * A source's `time` inherits the keys that it does not set from the pipeline's `time`. Only `written`, which has no
 * defaults filled in, shows which keys were set.
 */
export function inheritTimes({ sources = {} }: PipelineOptions, written: unknown): void {
  const { time, sources: each } = written as { time?: object; sources: Record<string, { time?: object }> };
  for (const [name, source] of Object.entries(sources)) source.time = timeSchema.parse({ ...time, ...each[name].time });
}

/** The pipeline's first Kafka source. Kafka sinks inherit its connection, and a cluster's topics are on its brokers. */
export function kafkaSourceOf(options: PipelineOptions): KafkaSourceOptions | undefined {
  return inputsOf(options)
    .map(({ source }) => source)
    .find((source) => source.type === 'kafka');
}
