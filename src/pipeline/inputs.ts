// A pipeline's inputs: its one `source`, or each of its `sources` with its own format, time and fields.
import { timeSchema, type FormatOptions, type TimeOptions } from '../formats/options';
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

/** The source that a Kafka sink takes its connection from. */
export function mainSource(options: PipelineOptions): SourceOptions {
  const sources = inputsOf(options).map(({ source }) => source);
  return sources.find(({ type }) => type === 'kafka') ?? sources[0];
}
