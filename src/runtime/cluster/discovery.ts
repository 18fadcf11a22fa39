// Finds the partitions of a cluster's sources.
import type { Clock } from '../../base/clock';
import { KafkaClient } from '../../io/kafka/client';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import { idOf } from '../../io/kafka/protocol/wire';
import type { Plan } from '../../plan/plan';
import { boundsFor } from '../../sources/kafka';
import type { SourcePartition } from './metadata';

export class Discovery {
  private readonly sources: { input: string | undefined; source: KafkaSourceOptions; cluster: KafkaClient }[];

  constructor({ inputs }: Plan, clock: Clock) {
    this.sources = inputs.map(({ name, source }) => {
      const kafka = source as KafkaSourceOptions;
      return { input: name, source: kafka, cluster: new KafkaClient(kafka, clock) };
    });
  }

  /** `start` applies to a topic of which no partition is known. A partition that is added to one is read whole. */
  async find(isKnown: (id: string) => boolean): Promise<{ partitions: SourcePartition[]; ends: Map<string, number> }> {
    const partitions: SourcePartition[] = [];
    const ends = new Map<string, number>();
    for (const { input, source, cluster } of this.sources) {
      await cluster.refresh(source.topics);
      const places = source.topics.flatMap((topic) => cluster.partitionsOf(topic));
      const ids = places.map((place) => (input === undefined ? idOf(place) : `${input}/${idOf(place)}`));
      const begun = new Set(places.filter((_, i) => isKnown(ids[i])).map(({ topic }) => topic));
      (await boundsFor(cluster, places, source.start)).forEach(({ first, start, end }, i) => {
        const id = ids[i];
        partitions.push({ ...places[i], id, input, start: begun.has(places[i].topic) ? first : start });
        ends.set(id, end);
      });
    }
    return { partitions, ends };
  }

  close(): void {
    for (const { cluster } of this.sources) cluster.close();
  }
}
