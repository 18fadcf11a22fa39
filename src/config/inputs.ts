// A pipeline's inputs: its one `source`, or each of its `sources` with its own format, time and fields.
import { timeSchema, type FormatOptions, type TimeOptions } from '../io/formats/options';
import type { KafkaSourceOptions } from '../io/kafka/options';
import type { SourceOptions } from '../sources/options';
import type { PipelineOptions } from './schema';

export interface InputOptions {
  /** Its name in `sources`. */
  name: string | undefined;
  source: SourceOptions;
  format: FormatOptions;
  time: TimeOptions;
  /** Its own, which are computed before the pipeline's. */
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

/** A source's `time` takes from the pipeline's what it does not set, which only the written form shows. */
export function inheritTimes({ sources = {} }: PipelineOptions, written: unknown): void {
  const { time, sources: each } = written as { time?: object; sources: Record<string, { time?: object }> };
  for (const [name, source] of Object.entries(sources)) source.time = timeSchema.parse({ ...time, ...each[name].time });
}

/** The pipeline's first Kafka source. A Kafka sink inherits its connection, and its brokers hold a cluster's topics. */
export function kafkaSourceOf(options: PipelineOptions): KafkaSourceOptions | undefined {
  return inputsOf(options)
    .map(({ source }) => source)
    .find((source) => source.type === 'kafka');
}
