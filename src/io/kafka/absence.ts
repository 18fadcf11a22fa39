// Decides whether a partition no longer exists. One reply proves nothing, because a broker's metadata can be stale.
import type { KafkaClient } from './client';
import { errorOf, MissingTopicError, typeOf } from './faults';
import { idOf, type TopicPartition } from './protocol/wire';

/** A partition is gone once every broker has denied it for this long, in ms. */
const GONE_AFTER_MS = 10_000;
/** The time between two questions about a partition that is missing, in ms. */
export const MISSING_POLL_MS = 1000;

export interface Survey<Known> {
  /** The partitions that exist. */
  found: TopicPartition[];
  /** The topics that were not found. */
  missingTopics: readonly string[];
  /** The known partitions that every broker denies, and those of them that have been denied for long enough. */
  denied: Known[];
  gone: Known[];
  /** Some broker has a known partition that was not found. */
  isDisputed: boolean;
}

export class Absence {
  private readonly deniedSince = new Map<string, number>();

  constructor(private readonly client: KafkaClient) {}

  /** Refreshes the topics' metadata, and looks for the known partitions in it. Throws if a broker does not answer. */
  async survey<Known extends TopicPartition>(
    topics: readonly string[],
    known: readonly Known[],
  ): Promise<Survey<Known>> {
    const { client, deniedSince } = this;
    let denied: Known[] = [];
    try {
      const missingTopics = await client.refresh(topics).then(
        (): readonly string[] => [],
        (error: unknown) => (error instanceof MissingTopicError ? error.topics : Promise.reject(error)),
      );
      const found = topics.flatMap((topic) => (missingTopics.includes(topic) ? [] : client.partitionsOf(topic)));
      const ids = new Set(found.map(idOf));
      const missing = known.filter((each) => !ids.has(idOf(each)));
      if (missing.length > 0) denied = await this.deniedByAll(missing);
      const now = client.clock.now();
      for (const id of denied.map(idOf)) if (!deniedSince.has(id)) deniedSince.set(id, now);
      const gone = denied.filter((each) => now - deniedSince.get(idOf(each))! >= GONE_AFTER_MS);
      return { found, missingTopics, denied, gone, isDisputed: denied.length < missing.length };
    } finally {
      const stillDenied = new Set(denied);
      for (const each of known) if (!stillDenied.has(each)) this.clear(each);
    }
  }

  /**
   * Surveys until each known partition is either found or gone. Throws if the brokers disagree, or if a topic is missing
   * that has no known partition.
   */
  async settle<Known extends TopicPartition>(
    topics: readonly string[],
    known: readonly Known[],
  ): Promise<Survey<Known>> {
    for (; ; await this.client.sleep(MISSING_POLL_MS)) {
      const survey = await this.survey(topics, known);
      const neverSeen = survey.missingTopics.filter((topic) => !known.some((each) => each.topic === topic));
      if (neverSeen.length > 0) throw new MissingTopicError(neverSeen);
      if (survey.isDisputed) throw new Error(`Kafka's brokers disagree on the partitions of '${topics.join("', '")}'.`);
      if (survey.gone.length === survey.denied.length) return survey;
    }
  }

  /** The partition may exist, so the wait starts again. */
  clear(partition: TopicPartition): void {
    if (this.deniedSince.size > 0) this.deniedSince.delete(idOf(partition));
  }

  private async deniedByAll<Known extends TopicPartition>(partitions: readonly Known[]): Promise<Known[]> {
    const request = { topics: [...new Set(partitions.map(({ topic }) => topic))], allowAutoTopicCreation: false };
    const links = await this.client.everyLink();
    const replies = await Promise.all(links.map((link) => link.call('Metadata', request, true)));
    const views = replies.flatMap(({ topicMetadata }) => topicMetadata);
    return partitions.filter(({ topic, partition }) => {
      const ofTopic = views.filter((view) => view.topic === topic);
      return (
        ofTopic.length > 0 &&
        ofTopic.every(({ topicErrorCode: code, partitionMetadata }) =>
          code === 0 ? partition >= partitionMetadata.length : typeOf(errorOf(code)) === 'UNKNOWN_TOPIC_OR_PARTITION',
        )
      );
    });
  }
}

/** Says which partitions of one topic are gone. */
export function describeGone(topic: string, gone: readonly TopicPartition[]): string {
  const partitions = gone.map(({ partition }) => partition).sort((a, b) => a - b);
  const [noun, verb] = partitions.length === 1 ? ['Partition', 'exists'] : ['Partitions', 'exist'];
  return (
    `${noun} ${partitions.join(', ')} of Kafka topic '${topic}' no longer ${verb}: the topic was deleted or made anew. ` +
    'Windows do not wait for a partition that is gone. If it comes back, it is read from its start.'
  );
}

/** For the partitions that remain of a topic that lost others while nothing read it. */
export const FEWER_PARTITIONS = 'is in a topic with fewer partitions than before, whose others no longer exist';
