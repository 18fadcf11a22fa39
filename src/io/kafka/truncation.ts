// Notices that a partition's log was cut back, even if it has since grown past the position (KIP-320). Each leader
// writes under a new epoch. So a new leader is asked where the epoch of the last fetched record ends in its log.
import type { KafkaClient } from './client';
import { errorOf } from './faults';
import type { Exchange } from './kafkajs';
import type { KafkaPartition } from './partition';
import { byTopic, exchange, idOf, NO_EPOCH, WireWriter, type TopicPartition } from './protocol/wire';

const OFFSET_FOR_LEADER_EPOCH = { apiName: 'OffsetForLeaderEpoch', apiKey: 23, apiVersion: 2 };

interface Question extends TopicPartition {
  source: KafkaPartition;
  leaderEpoch: number;
}

/** Checks the partitions whose leader epoch has changed since their last check, and moves back those that were cut. */
export async function checkTruncation(client: KafkaClient, partitions: readonly KafkaPartition[]): Promise<void> {
  const questions: Question[] = [];
  for (const source of partitions) {
    const leaderEpoch = client.leaderEpochOf(source);
    if (leaderEpoch === source.checkedEpoch) continue;
    const { topic, partition, fetchEpoch } = source;
    // Within one epoch a log only grows.
    if ([NO_EPOCH, leaderEpoch].includes(fetchEpoch) || leaderEpoch === NO_EPOCH) source.checkedEpoch = leaderEpoch;
    else questions.push({ topic, partition, source, leaderEpoch });
  }
  for (const [leader, asked] of client.byLeader(questions)) {
    const link = await client.leaderLink(leader, 'control');
    const canAsk = link.newestVersion(OFFSET_FOR_LEADER_EPOCH.apiName) >= OFFSET_FOR_LEADER_EPOCH.apiVersion;
    const ends = canAsk ? await link.send(epochEndsRequest(asked)) : undefined;
    for (const { source, leaderEpoch } of asked) {
      const end = ends?.get(source.id);
      // The leader has confirmed its epoch, and the epochs of one topic never fall.
      if (end && leaderEpoch < source.fetchEpoch) source.startAnew();
      else if (end && end.offset >= 0 && end.offset < source.fetchOffset) source.cutBack(end.offset, end.epoch);
      source.checkedEpoch = leaderEpoch;
    }
  }
}

function epochEndsRequest(questions: readonly Question[]): Exchange<Map<string, { epoch: number; offset: number }>> {
  const body = new WireWriter();
  body.array(
    byTopic(questions, (question) => question),
    ({ topic, partitions }) =>
      body
        .string(topic)
        .array(partitions, ({ partition, leaderEpoch, source }) =>
          body.int32(partition).int32(leaderEpoch).int32(source.fetchEpoch),
        ),
  );
  return exchange(OFFSET_FOR_LEADER_EPOCH, body, (reply) => {
    const ends = new Map<string, { epoch: number; offset: number }>();
    reply.skip(4); // throttle time
    reply.array(() => {
      const topic = reply.string();
      reply.array(() => {
        const errorCode = reply.int16();
        if (errorCode !== 0) throw errorOf(errorCode);
        ends.set(idOf({ topic, partition: reply.int32() }), { epoch: reply.int32(), offset: reply.int64() });
      });
    });
    return ends;
  });
}
