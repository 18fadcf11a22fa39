// Combines a pipeline's `sources` into one source. Each partition carries its source's name, and is stored under it.
import type { Partition, Source, SourceHost } from '../io/source';

/** The positions of the source with this name, without the name. A source's name has no slash. */
function under(name: string, positions: ReadonlyMap<string, unknown>): Map<string, unknown> {
  return new Map(
    [...positions].flatMap(([id, position]) =>
      id.startsWith(`${name}/`) ? [[id.slice(name.length + 1), position]] : [],
    ),
  );
}

export function named(input: string, partition: Partition): Partition {
  return {
    input,
    id: `${input}/${partition.id}`,
    source: partition.source,
    number: partition.number,
    notReplayable: partition.notReplayable,
    hasOffsets: partition.hasOffsets,
    status: () => partition.status(),
    peek: () => partition.peek(),
    consume: (amount, starved) => partition.consume(amount, starved),
    position: () => partition.position(),
    epoch: partition.epoch?.bind(partition),
    lag: () => partition.lag(),
    onChange: partition.onChange?.bind(partition),
    plainFile: partition.plainFile?.bind(partition),
    finishedAs: partition.finishedAs?.bind(partition),
  };
}

function hostOf(name: string, host: SourceHost): SourceHost {
  return {
    ...host,
    // The name keeps two Kafka sources out of the same consumer group.
    pipeline: `${host.pipeline}-${name}`,
    saved: under(name, host.saved),
    savedEpoch: (id) => host.savedEpoch?.(`${name}/${id}`),
    add: (partition) => host.add(named(name, partition)),
    forget: (id) => host.forget(`${name}/${id}`),
  };
}

/** A source with no name is the pipeline's only source. */
export function combineSources(sources: ReadonlyMap<string | undefined, Source>): Source {
  if (sources.has(undefined)) return sources.get(undefined)!;
  const all = [...sources] as [string, Source][];
  return {
    start: async (host) => void (await Promise.all(all.map(([name, source]) => source.start(hostOf(name, host))))),
    committed(positions) {
      for (const [name, source] of all) {
        const own = under(name, positions);
        if (own.size > 0) source.committed?.(own);
      }
    },
    finish: () => all.forEach(([, source]) => source.finish?.()),
    stop: async () => void (await Promise.all(all.map(([, source]) => source.stop()))),
  };
}
