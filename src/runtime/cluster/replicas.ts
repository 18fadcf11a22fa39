// Reports a cluster's topics that have too few replicas. They hold the only copy of the state.
import type { Problems } from '../../base/problems';
import { USUAL_REPLICAS } from '../../io/kafka/admin';
import type { KafkaClient } from '../../io/kafka/client';
import type { Names } from './topics';

export class ReplicaCheck {
  /** The most brokers that were known at once, so that a broker that goes down does not lower what is expected. */
  private brokers = 0;

  constructor(
    private readonly client: KafkaClient,
    private readonly names: Names,
    private readonly configured: number | undefined,
    private readonly problems: Problems,
  ) {}

  async run(): Promise<void> {
    const { client, names, problems } = this;
    const topics = [names.control, names.shuffle, names.changelog];
    await client.refresh(topics);
    const assigned = topics.flatMap((topic) => client.metadataOf(topic).flatMap(({ replicas }) => replicas));
    this.brokers = Math.max(this.brokers, new Set([...client.liveBrokers, ...assigned]).size);
    const wanted = this.configured ?? Math.min(this.brokers, USUAL_REPLICAS);
    for (const topic of topics) {
      const least = (list: 'replicas' | 'isr'): number =>
        Math.min(...client.metadataOf(topic).map((partition) => partition[list].length));
      const raise = (what: string, advice: string): void =>
        problems.raise({
          kind: 'cluster_at_risk',
          subject: topic,
          cause: `A partition of the Kafka topic '${topic}' has ${what}. If more brokers fail, the cluster may lose its state.`,
          advice,
        });
      if (least('replicas') < wanted) {
        raise(
          `only ${least('replicas')} of the ${wanted} replicas that it should have`,
          'Add replicas with kafka-reassign-partitions.sh. If fewer are enough, say so in cluster.replicas.',
        );
      } else if (least('isr') < wanted) {
        raise(`only ${least('isr')} of ${wanted} replicas in sync`, 'Bring back the brokers that are down or behind.');
      } else problems.end('cluster_at_risk', topic);
    }
  }
}
