// Finds the partitions of a cluster's sources.
import type { Clock } from '../../base/clock';
import { KafkaClient } from '../../io/kafka/client';
import type { KafkaSourceOptions } from '../../io/kafka/options';
import { idOf } from '../../io/kafka/protocol/wire';
import type { Plan } from '../../plan/plan';
import { boundsFor } from '../../sources/kafka';
import type { SourcePartition } from './metadata';

export class Discovery {
  private readonly sources: { input: string | undefined; source: KafkaSourceOptions; client: KafkaClient }[];

  constructor({ inputs }: Plan, clock: Clock) {
    this.sources = inputs.map(({ name, source }) => {
      const kafka = source as KafkaSourceOptions;
      return { input: name, source: kafka, client: new KafkaClient(kafka, clock) };
    });
  }

  /**
   * `start` applies only to a topic with no known partition. A partition that is added to a known topic is read from
   * its beginning.
   */
  async find(isKnown: (id: string) => boolean): Promise<{ partitions: SourcePartition[]; ends: Map<string, number> }> {
    const partitions: SourcePartition[] = [];
    const ends = new Map<string, number>();
    for (const { input, source, client } of this.sources) {
      await client.refresh(source.topics);
      const topicPartitions = source.topics.flatMap((topic) => client.partitionsOf(topic));
      const ids = topicPartitions.map((topicPartition) =>
        input === undefined ? idOf(topicPartition) : `${input}/${idOf(topicPartition)}`,
      );
      const begun = new Set(topicPartitions.filter((_, i) => isKnown(ids[i])).map(({ topic }) => topic));
      (await boundsFor(client, topicPartitions, source.start)).forEach(({ first, start, end }, i) => {
        const id = ids[i];
        partitions.push({
          ...topicPartitions[i],
          id,
          input,
          start: begun.has(topicPartitions[i].topic) ? first : start,
        });
        ends.set(id, end);
      });
    }
    return { partitions, ends };
  }

  close(): void {
    for (const { client } of this.sources) client.close();
  }
}
