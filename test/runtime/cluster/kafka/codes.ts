// The error codes that the Kafka in memory answers with.
import { errorOf } from '../../../../src/io/kafka/faults';

export const CODES = {
  POLICY_VIOLATION: 44,
  FENCED_LEADER_EPOCH: 74,
  OFFSET_OUT_OF_RANGE: 1,
  UNKNOWN_TOPIC_OR_PARTITION: 3,
  ILLEGAL_GENERATION: 22,
  INCONSISTENT_GROUP_PROTOCOL: 23,
  UNKNOWN_MEMBER_ID: 25,
  REBALANCE_IN_PROGRESS: 27,
  TOPIC_ALREADY_EXISTS: 36,
  OUT_OF_ORDER_SEQUENCE_NUMBER: 45,
  INVALID_PRODUCER_EPOCH: 47,
  INVALID_TXN_STATE: 48,
  CONCURRENT_TRANSACTIONS: 51,
  MEMBER_ID_REQUIRED: 79,
  UNSTABLE_OFFSET_COMMIT: 88,
};

/** The error that kafkajs throws for a reply with this code. */
export const refusal = (name) => Object.assign(errorOf(CODES[name]), { isRefusal: true });
