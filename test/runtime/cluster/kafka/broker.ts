// A Kafka of one broker, in memory, on a simulated clock. It answers the requests that a cluster and a Kafka sink send.
// It has no replicas, no retention and no compaction.
import { EARLIEST, LATEST, READ_COMMITTED } from '../../../../src/io/kafka/client';
import { WireReader, WireWriter } from '../../../../src/io/kafka/protocol/wire';
import { CODES, refusal } from './codes';
import { ConsumerGroup } from './group';
import { PartitionLog } from './log';
import { TransactionCoordinator } from './transactions';

const DEFAULT_SETTINGS = { 'max.message.bytes': '1048588', 'cleanup.policy': 'delete', 'compression.type': 'producer' };
const nodeAt = (host) => ({ nodeId: 0, host, port: 9092 });

export class MemoryKafka {
  /** By name: { logs, settings }. */
  topics = new Map();
  groups = new Map();
  transactions = new TransactionCoordinator(this);
  /** How often each thing has happened, so that a test can tell what it has covered. */
  counts = {};
  /** By topic, the count of partitions that Metadata gives in place of the true one. With 0 the topic is unknown. */
  staleCounts = new Map();
  /** What Metadata says of every partition. */
  replicas = { replicas: [0], isr: [0] };
  /** Takes a topic's settings and replication factor, and may give an error code with which to refuse the topic. */
  policy = () => undefined;
  /** How long a fetch must be allowed to wait to get any records, as from tiered storage in Kafka 3.6 and 3.7. */
  remoteReadMs = 0;

  constructor(clock, random) {
    Object.assign(this, { clock, random });
  }

  count(name) {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
  }

  /** How long a message or a marker takes, in ms. */
  latency() {
    return this.random.between(1, this.random.chance(0.03) ? 60 : 4);
  }

  createTopic(topic, partitions, settings = {}) {
    this.topics.set(topic, { logs: [], settings: { ...DEFAULT_SETTINGS, ...settings } });
    for (let i = 0; i < partitions; i++) this.addPartition(topic);
  }

  deleteTopic(topic) {
    this.topics.delete(topic);
  }

  /** Returns the new partition's number. */
  addPartition(topic) {
    return this.topics.get(topic).logs.push(new PartitionLog()) - 1;
  }

  log(topic, partition) {
    const log = this.topics.get(topic)?.logs[partition];
    if (!log) throw refusal('UNKNOWN_TOPIC_OR_PARTITION');
    return log;
  }

  group(id) {
    if (!this.groups.has(id)) this.groups.set(id, new ConsumerGroup(this));
    return this.groups.get(id);
  }

  /** The broker calls itself by the `host` that the client used, so each client keeps to its own name for the broker. */
  async answer(api, request, host) {
    if (!this[`on${api}`]) throw new Error(`The Kafka in memory cannot answer ${api}`);
    return this[`on${api}`](request, host);
  }

  // These requests and answers are objects, as kafkajs takes and gives them.

  onMetadata({ topics }, host) {
    const topicMetadata = topics.map((topic) => {
      const length = this.staleCounts.get(topic) ?? this.topics.get(topic)?.logs.length ?? 0;
      return {
        topic,
        topicErrorCode: length > 0 ? 0 : CODES.UNKNOWN_TOPIC_OR_PARTITION,
        partitionMetadata: Array.from({ length }, (_, partitionId) => ({
          partitionId,
          leader: 0,
          leaderEpoch: this.topics.get(topic)?.logs[partitionId]?.epoch,
          ...this.replicas,
        })),
      };
    });
    return { brokers: [nodeAt(host)], controllerId: 0, topicMetadata };
  }

  onGroupCoordinator(_, host) {
    return { coordinator: nodeAt(host) };
  }

  onCreateTopics({ topics: [{ topic, numPartitions, replicationFactor, configEntries }] }) {
    if (this.topics.has(topic)) return { topicErrors: [{ topic, errorCode: CODES.TOPIC_ALREADY_EXISTS }] };
    const settings = Object.fromEntries(configEntries.map(({ name, value }) => [name, value]));
    const errorCode = this.policy(settings, replicationFactor);
    if (errorCode) return { topicErrors: [{ topic, errorCode }] };
    this.createTopic(topic, numPartitions, { ...settings, replicationFactor });
    return { topicErrors: [{ topic, errorCode: 0 }] };
  }

  onDescribeConfigs({ resources: [{ name, configNames }] }) {
    const { settings } = this.topics.get(name);
    const configEntries = configNames.map((configName) => ({ configName, configValue: settings[configName] }));
    return { resources: [{ configEntries }] };
  }

  onListOffsets({ isolationLevel, topics }) {
    const offsetIn = (log, timestamp) => {
      if (timestamp === EARLIEST) return log.first;
      if (timestamp === LATEST) return isolationLevel === READ_COMMITTED ? log.stable : log.end;
      return log.messages().find(({ time }) => time >= timestamp)?.offset ?? -1;
    };
    const responses = topics.map(({ topic, partitions }) => ({
      topic,
      partitions: partitions.map(({ partition, timestamp }) => ({
        partition,
        offset: String(offsetIn(this.log(topic, partition), timestamp)),
      })),
    }));
    return { responses };
  }

  onDeleteRecords({ topics: [{ topic, partitions }] }) {
    for (const { partition, offset } of partitions) {
      const log = this.log(topic, partition);
      if (Number(offset) > log.end) throw refusal('OFFSET_OUT_OF_RANGE');
      if (Number(offset) > log.first) this.count('trimmed');
      log.trim(Number(offset));
    }
  }

  onInitProducerId(request) {
    return this.transactions.init(request);
  }

  onAddPartitionsToTxn(request) {
    const logs = request.topics.flatMap(({ topic, partitions }) => partitions.map((number) => this.log(topic, number)));
    this.transactions.include(request, logs);
  }

  onAddOffsetsToTxn(request) {
    this.transactions.include(request, []);
  }

  onTxnOffsetCommit(request) {
    this.transactions.commitOffset(request);
  }

  onEndTxn(request) {
    this.transactions.end(request);
  }

  onDescribeGroups({ groupIds: [id] }) {
    return { groups: [{ members: Array.from(this.group(id).members.keys(), (memberId) => ({ memberId })) }] };
  }

  onJoinGroup(request) {
    return this.group(request.groupId).join(request);
  }

  onSyncGroup(request) {
    return this.group(request.groupId).sync(request);
  }

  onHeartbeat({ groupId, memberId, groupGenerationId }) {
    this.group(groupId).hearFrom(memberId, groupGenerationId, 'joining');
  }

  /** The offsets are for lag tools only, so they are not kept. */
  onOffsetCommit({ groupId, memberId, groupGenerationId }) {
    this.group(groupId).hearFrom(memberId, groupGenerationId, 'syncing');
  }

  onLeaveGroup({ groupId, memberId }) {
    this.group(groupId).leave(memberId);
  }

  // These are bytes, since Picket encodes them itself.

  onProduce(bytes) {
    const request = new WireReader(bytes);
    const transactionalId = request.string();
    request.skip(10); // acknowledgements, time-out and the count of topics, which is 1
    const topic = request.string();
    const batches = request.array(() => ({ partition: request.int32(), batch: request.bytes() }));
    const reply = new WireWriter().int32(1).string(topic);
    reply.array(batches, ({ partition, batch }) => {
      let [code, offset] = [0, -1];
      try {
        const log = this.log(topic, partition);
        offset = transactionalId ? this.transactions.append(transactionalId, log, batch) : log.append(batch);
      } catch (error) {
        if (!error.isRefusal) throw error;
        code = error.code;
      }
      reply.int32(partition).int16(code).int64(offset).int64(-1).int64(-1);
    });
    return reply.int32(0).finish();
  }

  async onFetch(bytes) {
    const request = new WireReader(bytes);
    request.skip(4); // replica
    const maxWait = request.int32();
    request.skip(17); // sizes, isolation level and session
    const topics = request.array(() => {
      const topic = request.string();
      const partitions = request.array(() => {
        const [partition, epoch, offset] = [request.int32(), request.int32(), request.int64(), request.skip(12)];
        return { partition, epoch, offset, log: this.topics.get(topic)?.logs[partition] };
      });
      return { topic, partitions };
    });
    await this.untilFetchable(
      topics.flatMap(({ partitions }) => partitions),
      maxWait,
    );

    if (this.remoteReadMs > 0)
      await new Promise((resolve) => this.clock.after(Math.min(this.remoteReadMs, maxWait), resolve));

    const reply = new WireWriter().int32(0).int16(0).int32(0);
    reply.array(topics, ({ topic, partitions }) =>
      reply.string(topic).array(partitions, ({ partition, epoch, offset, log }) => {
        if (!log || (epoch >= 0 && epoch !== log.epoch)) {
          const code = log ? CODES.FENCED_LEADER_EPOCH : CODES.UNKNOWN_TOPIC_OR_PARTITION;
          reply.int32(partition).int16(code).int64(-1).int64(-1).int64(-1);
          return reply.int32(0).int32(0);
        }
        // Some answers stop early, as they would at a limit on their size.
        const most = this.random.chance(0.2) ? this.random.between(1, 3) : Infinity;
        const { records, aborted } = log.fetch(offset, maxWait < this.remoteReadMs ? 0 : most);
        reply.int32(partition).int16(offset < log.first || offset > log.end ? CODES.OFFSET_OUT_OF_RANGE : 0);
        reply.int64(log.end).int64(log.stable).int64(log.first);
        reply.array(aborted, ({ producerId, firstOffset }) => reply.int64(producerId).int64(firstOffset));
        return reply.int32(records.length).raw(records);
      }),
    );
    return reply.finish();
  }

  untilFetchable(wanted, maxWait) {
    const hasAnswer = () => wanted.some(({ log, offset }) => !log || offset < log.stable || offset > log.end);
    if (hasAnswer()) return undefined;
    return new Promise((resolve) => {
      const finish = () => {
        cancel();
        for (const { log } of wanted) log.listeners.delete(listener);
        resolve();
      };
      const listener = () => hasAnswer() && finish();
      const cancel = this.clock.after(maxWait, finish);
      for (const { log } of wanted) log.listeners.add(listener);
    });
  }

  onOffsetForLeaderEpoch(bytes) {
    const request = new WireReader(bytes);
    const topics = request.array(() => [
      request.string(),
      request.array(() => [request.int32(), request.int32(), request.int32()]),
    ]);
    const reply = new WireWriter().int32(0);
    reply.array(topics, ([topic, partitions]) =>
      reply.string(topic).array(partitions, ([partition, , epoch]) => {
        reply.int16(0).int32(partition).int32(epoch).int64(this.log(topic, partition).endOfEpoch(epoch));
      }),
    );
    return reply.finish();
  }

  onOffsetFetch(bytes) {
    const request = new WireReader(bytes);
    request.skip(1); // tags
    const metadata = this.transactions.stableMetadata(request.compactString());
    const [oneItem, noTags] = [2, 0];
    const reply = new WireWriter().int8(noTags).int32(0).int8(oneItem).compactString('').int8(oneItem);
    reply.raw(Buffer.alloc(16)).compactString(metadata ?? '');
    reply.int16(metadata === undefined ? CODES.UNSTABLE_OFFSET_COMMIT : 0);
    return reply.int8(noTags).int8(noTags).int16(0).finish();
  }
}
