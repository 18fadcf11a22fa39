// Finds the partitions of a cluster's sources, and which of the known partitions no longer exist.
import type { Clock } from '../../base/clock';
import { Absence } from '../../io/kafka/absence';
import { boundsFor } from '../../io/kafka/bounds';
import { KafkaClient } from '../../io/kafka/client';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import type { Bounds } from '../../io/kafka/partition';
import { checkReading } from '../../io/kafka/preflight';
import { idOf } from '../../io/kafka/protocol/wire';
import type { Plan } from '../../plan/plan';
import type { SourcePartition } from './metadata';

export interface Discovered {
  /** The partitions that exist, and their bounds by id. */
  partitions: SourcePartition[];
  bounds: Map<string, Bounds>;
  /** The known partitions that no longer exist. */
  gone: SourcePartition[];
}

export class Discovery {
  private readonly sources: {
    input: string | undefined;
    source: KafkaSourceOptions;
    client: KafkaClient;
    absence: Absence;
  }[];

  constructor({ inputs }: Plan, clock: Clock) {
    this.sources = inputs.map(({ name, source }) => {
      const kafka = source as KafkaSourceOptions;
      const client = new KafkaClient(kafka, clock);
      return { input: name, source: kafka, client, absence: new Absence(client) };
    });
  }

  /**
   * `start` applies only to a topic with no partition that `wasRead`. A partition that is added to such a topic is read
   * from its beginning. With `settle`, this waits until each of `known` is either found or gone.
   */
  async find(
    wasRead: (id: string) => boolean,
    known: readonly SourcePartition[] = [],
    how: 'settle' | 'survey' = 'settle',
  ): Promise<Discovered> {
    const discovered: Discovered = { partitions: [], bounds: new Map(), gone: [] };
    for (const { input, source, client, absence } of this.sources) {
      const own = known.filter((each) => each.input === input && source.topics.includes(each.topic));
      const { found, gone } = await absence[how](source.topics, own);
      const ids = found.map((each) => (input === undefined ? idOf(each) : `${input}/${idOf(each)}`));
      const begun = new Set(found.filter((_, i) => wasRead(ids[i])).map(({ topic }) => topic));
      (await boundsFor(client, found, source.start)).forEach((bounds, i) => {
        const start = begun.has(found[i].topic) ? bounds.first : bounds.start;
        discovered.partitions.push({ ...found[i], id: ids[i], input, start });
        discovered.bounds.set(ids[i], bounds);
      });
      discovered.gone.push(...gone);
    }
    return discovered;
  }

  /** Throws if the account may not read a topic that has been found. */
  async checkReading(): Promise<void> {
    for (const { source, client } of this.sources)
      await checkReading(
        client,
        source.topics.flatMap((topic) => client.partitionsOf(topic)),
      );
  }

  get topics(): string[] {
    return this.sources.flatMap(({ source }) => source.topics);
  }

  close(): void {
    for (const { client } of this.sources) client.close();
  }
}
