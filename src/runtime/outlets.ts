// The sinks that an engine delivers to: those that a pipeline names, and those that Picket adds.
import type { Outlet } from '../actors/sink';
import { mainSource } from '../pipeline/inputs';
import type { PipelineOptions } from '../pipeline/schema';
import type { RecordBatch, Tag } from '../records/batch';
import { createSink, sinkFilter, sinkName } from '../sinks';
import type { Sink } from '../sinks/sink';

export function outletsOf(options: PipelineOptions): Outlet[] {
  const [sinks, source] = [options.sinks ?? [], mainSource(options)];
  return sinks.map((sink) => ({
    name: sinkName(sink),
    wants: sinkFilter(sink),
    create: () => createSink(sink, source),
  }));
}

/** A sink of Picket's own. Its name has a character that no user's sink has. */
export function innerOutlet(
  name: string,
  wants: (tag: Tag) => boolean,
  write: (records: RecordBatch) => void | Promise<void>,
): Outlet {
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
