// Version 7 of the Metadata request, the first that gives each partition's leader epoch. kafkajs stops at version 6.
import type { Apis, Exchange } from '../kafkajs';
import { exchange, WireWriter } from './wire';

export const METADATA = { apiName: 'Metadata', apiKey: 3, apiVersion: 7 };

/** The reply keeps its error codes. */
export function metadataRequest({
  topics,
  allowAutoTopicCreation,
}: Apis['Metadata'][0]): Exchange<Apis['Metadata'][1]> {
  const body = new WireWriter();
  body.array(topics, (topic) => body.string(topic)).int8(Number(allowAutoTopicCreation));
  return exchange(METADATA, body, (reply) => {
    const nodes = (): number[] => reply.array(() => reply.int32());
    const clientSideThrottleTime = reply.int32();
    const brokers = reply.array(() => {
      const broker = { nodeId: reply.int32(), host: reply.string(), port: reply.int32() };
      reply.string(); // rack
      return broker;
    });
    reply.string(); // cluster id
    const controllerId = reply.int32();
    const topicMetadata = reply.array(() => {
      const [topicErrorCode, topic] = [reply.int16(), reply.string()];
      reply.skip(1); // is internal
      const partitionMetadata = reply.array(() => {
        reply.skip(2); // error code
        const [partitionId, leader, leaderEpoch] = [reply.int32(), reply.int32(), reply.int32()];
        const [replicas, isr] = [nodes(), nodes()];
        nodes(); // offline replicas
        return { partitionId, leader, leaderEpoch, replicas, isr };
      });
      return { topic, topicErrorCode, partitionMetadata };
    });
    return { brokers, controllerId, topicMetadata, clientSideThrottleTime };
  });
}
