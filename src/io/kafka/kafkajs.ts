// The parts of kafkajs that Picket uses, with types. They are not in its public API, so its version is pinned exactly.
/* eslint-disable @typescript-eslint/no-require-imports -- these modules have no types, and load on first use */

/** A request, and the decoder of its reply. */
export interface Exchange<Reply> {
  request: { apiKey: number; apiVersion: number; apiName: string; encode(): Promise<{ buf: Buffer; buffer: Buffer }> };
  response: { decode(payload: Buffer): Reply | Promise<Reply>; parse(reply: Reply): Reply | Promise<Reply> };
  /** In place of what `encode` gives: bytes that go to the socket with no copy. They must not change afterwards. */
  parts?: readonly Buffer[];
}

/** `sendRequest` writes it to the socket. */
export interface QueuedRequest {
  entry: { apiName: string; correlationId: number };
  sendRequest(): void;
}

export interface Connection {
  send<Reply>(exchange: Exchange<Reply>): Promise<Reply>;
  chunks: Buffer[];
  /** In ms, as a 64-bit number. It is 0 if the login never expires. */
  sessionLifetime: { toNumber(): number };
  requestQueue: {
    pending: unknown[];
    /** By `Date.now`. Until then, requests wait in `pending`. */
    throttledUntil: number;
    push(request: QueuedRequest): void;
    createSocketRequest(request: unknown): unknown;
    scheduleCheckPendingRequests(): void;
    destroy(): void;
  };
}

export interface Broker {
  /** Connects, agrees on versions and logs in. */
  connect(): Promise<void>;
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  lookupRequest<Reply>(apiKey: number, definition: unknown): (request: object) => Exchange<Reply>;
}

interface Kafkajs {
  Broker: new (options: object) => Broker;
  ConnectionPool: new (options: object) => { pool: Connection[] };
  apiKeys: Record<string, number>;
  requests: Record<Api, unknown>;
  createErrorFromCode(code: number): Error;
}

let loaded: Kafkajs | undefined;

export function kafkajs(): Kafkajs {
  return (loaded ??= {
    Broker: require('kafkajs/src/broker'),
    ConnectionPool: require('kafkajs/src/network/connectionPool'),
    apiKeys: require('kafkajs/src/protocol/requests/apiKeys'),
    requests: require('kafkajs/src/protocol/requests').requests,
    createErrorFromCode: require('kafkajs/src/protocol/error').createErrorFromCode,
  });
}

export type ByTopic<Entry> = { topic: string; partitions: Entry[] }[];
type Offsets = ByTopic<{ partition: number; offset: string; metadata?: string }>;
type Member = { groupId: string; memberId: string; groupInstanceId?: string };
type Writer = { transactionalId: string; producerId: string; producerEpoch: number };
type Node = { nodeId: number; host: string; port: number };

/** The requests that kafkajs encodes: name → [request, reply]. kafkajs gives 64-bit numbers as text. */
export interface Apis {
  Metadata: [
    { topics: readonly string[]; allowAutoTopicCreation: boolean },
    {
      brokers: Node[];
      controllerId: number;
      topicMetadata: {
        topic: string;
        topicErrorCode: number;
        partitionMetadata: {
          partitionId: number;
          leader: number;
          leaderEpoch?: number;
          replicas: number[];
          isr: number[];
        }[];
      }[];
    },
  ];
  ListOffsets: [
    { isolationLevel: number; topics: ByTopic<{ partition: number; timestamp: number }> },
    { responses: Offsets },
  ];
  DescribeConfigs: [
    { resources: { type: number; name: string; configNames: string[] }[] },
    { resources: { configEntries: { configName: string; configValue: string }[] }[] },
  ];
  CreateTopics: [
    {
      topics: {
        topic: string;
        numPartitions: number;
        replicationFactor: number;
        configEntries: { name: string; value: string }[];
      }[];
      timeout: number;
      validateOnly: boolean;
    },
    { topicErrors: { topic: string; errorCode: number; errorMessage: string | null }[] },
  ];
  DeleteTopics: [
    { topics: readonly string[]; timeout: number },
    { topicErrors: { topic: string; errorCode: number }[] },
  ];
  DeleteRecords: [{ topics: Offsets }, unknown];
  GroupCoordinator: [{ groupId: string; coordinatorType: number }, { coordinator: Node }];
  DescribeGroups: [{ groupIds: string[] }, { groups: { members: { memberId: string; clientHost: string }[] }[] }];
  JoinGroup: [
    Member & {
      sessionTimeout: number;
      rebalanceTimeout: number;
      protocolType: string;
      groupProtocols: { name: string; metadata: Buffer }[];
    },
    {
      errorCode: number;
      generationId: number;
      leaderId: string;
      memberId: string;
      members: { memberId: string; memberMetadata: Buffer }[];
    },
  ];
  SyncGroup: [
    Member & { generationId: number; groupAssignment: { memberId: string; memberAssignment: Buffer }[] },
    { memberAssignment: Buffer },
  ];
  Heartbeat: [Member & { groupGenerationId: number }, unknown];
  LeaveGroup: [Member, unknown];
  OffsetCommit: [Member & { groupGenerationId: number; topics: Offsets }, unknown];
  InitProducerId: [
    { transactionalId: string; transactionTimeout: number },
    { producerId: string; producerEpoch: number },
  ];
  AddPartitionsToTxn: [Writer & { topics: ByTopic<number> }, unknown];
  AddOffsetsToTxn: [Writer & { groupId: string }, unknown];
  TxnOffsetCommit: [Writer & { groupId: string; topics: Offsets }, unknown];
  EndTxn: [Writer & { transactionResult: boolean }, unknown];
}
export type Api = keyof Apis;
