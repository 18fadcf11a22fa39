// A process's membership of the cluster's consumer group. The group knows which processes are alive, and assigns the
// tasks.
import { backOff } from '../../../base/clock';
import { FatalError, messageOf } from '../../../base/errors';
import type { Problems } from '../../../base/problems';
import { Signal } from '../../../base/signal';
import type { KafkaClient } from '../client';
import { errorOf, ignoreUnknownPartition, isDenied, typeOf } from '../faults';
import type { Api, Apis } from '../kafkajs';
import { byTopic, WireReader, WireWriter, type TopicPartition } from '../protocol/wire';
import type { Claim } from './assigner';
import type { GroupOffset } from './group';
import { nameDeniedGroup } from './members';

/** A process that is silent for this long loses its tasks. All times here are in ms. */
export const SESSION_TIMEOUT = 8000;
const HEARTBEAT_INTERVAL_MS = 500;
/**
 * For this long after this process sent a request that the coordinator accepted, no other process can have its tasks.
 */
const LEASE_MS = SESSION_TIMEOUT - 1500;
const LEAVE_TIMEOUT_MS = 1000;

export interface Share {
  tasks: string[];
  /** The same tasks as partitions, for Kafka's own tools. */
  partitions: TopicPartition[];
}

export interface MemberSetup {
  group: string;
  /** The coordinator admits only members that name the same protocol. */
  protocol: string;
  topics: readonly string[];
  problems: Problems;
  claim(): Pick<Claim, 'held' | 'cached'>;
  /** Assigns the tasks to the members. Called only in the leader of the group. */
  share(claims: Claim[]): Map<string, Share>;
  assigned(tasks: readonly string[]): void;
  /** Called when the group has removed this process. */
  lost(): void;
  /** The offsets to commit. Only tools that show lag read them. */
  offsets(): GroupOffset[];
  fail(error: unknown): void;
}

/** Kafka's consumer protocol: a version, a list, and user data. Picket's user data is JSON. */
function encodeConsumerProtocol<Item>(
  items: readonly Item[],
  write: (wire: WireWriter, item: Item) => unknown,
  userData: unknown,
): Buffer {
  const wire = new WireWriter().int16(0);
  const json = Buffer.from(JSON.stringify(userData));
  return wire
    .array(items, (item) => write(wire, item))
    .int32(json.length)
    .raw(json)
    .finish();
}

function decodeUserData<UserData>(bytes: Buffer, skip: (wire: WireReader) => unknown): UserData {
  const wire = new WireReader(bytes);
  wire.int16();
  wire.array(() => skip(wire));
  return JSON.parse(wire.bytes().toString()) as UserData;
}

export class Membership {
  private memberId = '';
  private generation = -1;
  private mustRejoin = true;
  private confirmedAt = -Infinity;
  private sentOffsets = '';
  private leaving = false;
  private readonly signal: Signal;

  constructor(
    private readonly client: KafkaClient,
    private readonly setup: MemberSetup,
  ) {
    this.signal = new Signal(client.clock);
  }

  /** Whether it is certain that no other process has been given this process's tasks. */
  get isSure(): boolean {
    return this.client.clock.now() - this.confirmedAt < LEASE_MS;
  }

  /** Starts a rebalance. */
  requestRebalance(): void {
    this.mustRejoin = true;
    this.signal.raise();
  }

  /** Joins the group and sends heartbeats until `leave`. */
  async attend(): Promise<void> {
    const { clock } = this.client;
    const { group, problems } = this.setup;
    let refusedSince = Infinity;
    let workedAt = clock.now();
    for (let failures = 0; !this.leaving && !this.client.closed;) {
      const sentAt = clock.now();
      let wait = HEARTBEAT_INTERVAL_MS;
      try {
        if (this.mustRejoin) await this.join();
        else await this.call('Heartbeat', { ...this.member(), groupGenerationId: this.generation });
        this.confirmedAt = Math.max(this.confirmedAt, sentAt);
        if (!this.mustRejoin) await this.sendOffsets();
        [failures, refusedSince] = [0, Infinity];
        if (this.mustRejoin) wait = 0;
        else {
          workedAt = clock.now();
          problems.end('cluster_failing', `group ${group}`);
        }
      } catch (error) {
        if (this.leaving) return;
        const type = typeOf(error);
        if (isDenied(error)) return this.setup.fail(nameDeniedGroup(error, this.setup.group));
        if (type === 'INCONSISTENT_GROUP_PROTOCOL') refusedSince = Math.min(refusedSince, sentAt);
        if (sentAt - refusedSince > SESSION_TIMEOUT + 2 * HEARTBEAT_INTERVAL_MS) return this.setup.fail(this.inUse());
        if (type === 'UNKNOWN_MEMBER_ID') this.resetMembership();
        if (['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS'].includes(type)) {
          [this.mustRejoin, wait] = [true, 0];
        } else {
          wait = Math.min(backOff(++failures), 2 * HEARTBEAT_INTERVAL_MS);
        }
        // A rebalance may wait a whole session for a dead member.
        if (failures >= 5 || clock.now() - workedAt > 3 * SESSION_TIMEOUT) {
          const cause = `Waiting for the consumer group '${group}'. ${messageOf(error)}`;
          problems.raise({ kind: 'cluster_failing', subject: `group ${group}`, cause });
        }
      }
      if (wait > 0 && !this.leaving) await this.signal.wait(clock.now() + wait);
    }
  }

  /** Leaves the group, so that the other members need not wait for the session time-out. */
  async leave(): Promise<void> {
    this.leaving = true;
    this.signal.raise();
    if (this.memberId === '') return;
    const { client, setup } = this;
    // A pending join blocks the group's channel, so use another. kafkajs's check of this reply can leave a rejection
    // unhandled.
    const send = (): Promise<unknown> =>
      client.withCoordinator('group', setup.group, (link) => link.call('LeaveGroup', this.member(), true), 'control');
    const left = this.sendOffsets('control')
      .catch(() => {})
      .then(send)
      .catch(() => {});
    await Promise.race([left, client.sleep(LEAVE_TIMEOUT_MS)]);
  }

  private resetMembership(): void {
    this.memberId = '';
    this.generation = -1;
    this.confirmedAt = -Infinity;
    this.setup.lost();
  }

  private async join(): Promise<void> {
    const { setup, client } = this;
    const claim = { ...setup.claim(), generation: this.generation };
    this.mustRejoin = false;
    try {
      const request = {
        ...this.member(),
        sessionTimeout: SESSION_TIMEOUT,
        rebalanceTimeout: SESSION_TIMEOUT,
        protocolType: 'consumer',
        groupProtocols: [
          {
            name: setup.protocol,
            metadata: encodeConsumerProtocol(setup.topics, (wire, topic) => wire.string(topic), claim),
          },
        ],
      };
      const { errorCode, generationId, leaderId, memberId, members } = await client.withCoordinator(
        'group',
        setup.group,
        (link) => link.call('JoinGroup', request, true),
      );
      const error = errorCode === 0 ? undefined : errorOf(errorCode);
      if (!error || typeOf(error) === 'MEMBER_ID_REQUIRED') this.memberId = memberId;
      if (typeOf(error) === 'MEMBER_ID_REQUIRED') return this.requestRebalance();
      if (error) throw error;
      const groupAssignment = memberId === leaderId ? this.assignAsLeader(members) : [];
      const sentAt = client.clock.now();
      const { memberAssignment } = await this.call('SyncGroup', { ...this.member(), generationId, groupAssignment });
      this.generation = generationId;
      this.confirmedAt = sentAt;
      if (!this.leaving)
        setup.assigned(decodeUserData(memberAssignment, (wire) => (wire.string(), wire.array(() => wire.int32()))));
    } catch (error) {
      this.mustRejoin = true;
      // The group's coordinator may have moved.
      if (typeOf(error).includes('COORDINATOR')) client.forgetCoordinator('group', setup.group);
      throw error;
    }
  }

  private assignAsLeader(members: Apis['JoinGroup'][1]['members']): Apis['SyncGroup'][0]['groupAssignment'] {
    const claims = members.map(({ memberId, memberMetadata }) => ({
      ...decodeUserData<Omit<Claim, 'member'>>(memberMetadata, (wire) => wire.string()),
      member: memberId,
    }));
    return Array.from(this.setup.share(claims), ([memberId, { tasks, partitions }]) => ({
      memberId,
      memberAssignment: encodeConsumerProtocol(
        byTopic(partitions, ({ partition }) => partition),
        (wire, { topic, partitions }) => wire.string(topic).array(partitions, (partition) => wire.int32(partition)),
        tasks,
      ),
    }));
  }

  private async sendOffsets(channel?: string): Promise<void> {
    const topics = byTopic(this.setup.offsets(), ({ partition, offset }) => ({ partition, offset: String(offset) }));
    const json = JSON.stringify(topics);
    if (topics.length === 0 || json === this.sentOffsets) return;
    const request = { ...this.member(), groupGenerationId: this.generation, topics };
    await this.client
      .withCoordinator('group', this.setup.group, (link) => link.call('OffsetCommit', request), channel)
      .catch(ignoreUnknownPartition);
    this.sentOffsets = json;
  }

  private member(): Apis['LeaveGroup'][0] {
    return { groupId: this.setup.group, memberId: this.memberId };
  }

  private call<Name extends Api>(api: Name, request: Apis[Name][0]): Promise<Apis[Name][1]> {
    return this.client.withCoordinator('group', this.setup.group, (link) => link.call(api, request));
  }

  private inUse(): FatalError {
    return new FatalError(
      `Another process is reading in the Kafka consumer group '${this.setup.group}', without \`cluster\` or with another pipeline. ` +
        'Stop it, or give this pipeline another name or source.group.',
    );
  }
}
