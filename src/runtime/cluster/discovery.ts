// Finds the partitions of a cluster's sources.
import type { Clock } from '../../clock';
import { Cluster } from '../../kafka/cluster';
import type { KafkaSourceOptions } from '../../kafka/options';
import { idOf } from '../../kafka/wire';
import type { Plan } from '../../pipeline/plan';
import { boundsFor } from '../../sources/kafka';
import type { Roster, SourcePartition } from './board';

export class Discovery {
  private readonly sources: { input: string | undefined; source: KafkaSourceOptions; cluster: Cluster }[];

  constructor({ inputs }: Plan, clock: Clock) {
    this.sources = inputs.map(({ name, source }) => {
      const kafka = source as KafkaSourceOptions;
      return { input: name, source: kafka, cluster: new Cluster(kafka, clock) };
    });
  }

  /** `start` applies to a topic that is not on the roster. A partition that is added to one is read whole. */
  async find(roster: Roster | undefined): Promise<{ partitions: SourcePartition[]; ends: Map<string, number> }> {
    const partitions: SourcePartition[] = [];
    const ends = new Map<string, number>();
    for (const { input, source, cluster } of this.sources) {
      await cluster.refresh(source.topics);
      const places = source.topics.flatMap((topic) => cluster.partitionsOf(topic));
      const begun = new Set(roster?.partitions.filter((place) => place.input === input).map(({ topic }) => topic));
      (await boundsFor(cluster, places, source.start)).forEach(({ first, start, end }, i) => {
        const id = input === undefined ? idOf(places[i]) : `${input}/${idOf(places[i])}`;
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
