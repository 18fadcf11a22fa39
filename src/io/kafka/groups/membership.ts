// A process's place in the cluster's consumer group, which says who is alive and hands out the tasks.
import { backOff } from '../../../base/clock';
import { FatalError, messageOf } from '../../../base/errors';
import type { Log } from '../../../base/log';
import { Signal } from '../../../base/signal';
import type { KafkaClient } from '../client';
import { errorOf, isDenied, typeOf } from '../faults';
import type { Api, Apis } from '../kafkajs';
import { byTopic, WireReader, WireWriter, type TopicPartition } from '../protocol/wire';
import type { Claim } from './assigner';
import type { GroupOffset } from './group';
import { explainDenial } from './members';

/** All in ms. A process that is silent for this long loses its tasks. */
export const SESSION_TIMEOUT = 8000;
const BEAT = 500;
/** For this long after it sent a request that the coordinator accepted, no other process can have its tasks. */
const LEASE = SESSION_TIMEOUT - 1500;
const LEAVE_PATIENCE = 1000;

export interface Share {
  tasks: string[];
  /** The same, as Kafka's own tools show them. */
  partitions: TopicPartition[];
}

export interface Seat {
  group: string;
  /** The coordinator admits only members that name the same. */
  protocol: string;
  topics: readonly string[];
  log: Log;
  claim(): Pick<Claim, 'held' | 'cached'>;
  /** Called in the leader. */
  share(claims: Claim[]): Map<string, Share>;
  assigned(tasks: readonly string[]): void;
  /** The group has gone on without this process. */
  lost(): void;
  /** For lag tools alone. */
  offsets(): GroupOffset[];
  fail(error: unknown): void;
}

/** Kafka's consumer protocol: a version, a list, and bytes of the application's own. */
function spell<Item>(items: readonly Item[], write: (wire: WireWriter, item: Item) => unknown, own: unknown): Buffer {
  const wire = new WireWriter().int16(0);
  const json = Buffer.from(JSON.stringify(own));
  return wire
    .array(items, (item) => write(wire, item))
    .int32(json.length)
    .raw(json)
    .finish();
}

function ownPart<Own>(bytes: Buffer, skip: (wire: WireReader) => unknown): Own {
  const wire = new WireReader(bytes);
  wire.int16();
  wire.array(() => skip(wire));
  return JSON.parse(wire.bytes().toString()) as Own;
}

export class Membership {
  private memberId = '';
  private generation = -1;
  private wantsRound = true;
  private confirmedAt = -Infinity;
  private sentOffsets = '';
  private leaving = false;
  private readonly signal: Signal;

  constructor(
    private readonly cluster: KafkaClient,
    private readonly seat: Seat,
  ) {
    this.signal = new Signal(cluster.clock);
  }

  /** Whether its tasks are sure to be still its own. */
  get isSure(): boolean {
    return this.cluster.clock.now() - this.confirmedAt < LEASE;
  }

  /** Has the tasks shared out again. */
  askForRound(): void {
    this.wantsRound = true;
    this.signal.raise();
  }

  /** Joins and stays, until `leave`. */
  async attend(): Promise<void> {
    const { clock } = this.cluster;
    let refusedSince = Infinity;
    for (let failures = 0; !this.leaving && !this.cluster.closed;) {
      const sentAt = clock.now();
      let wait = BEAT;
      try {
        if (this.wantsRound) await this.join();
        else await this.call('Heartbeat', { ...this.member(), groupGenerationId: this.generation });
        this.confirmedAt = Math.max(this.confirmedAt, sentAt);
        if (!this.wantsRound) await this.sendOffsets();
        [failures, refusedSince] = [0, Infinity];
        if (this.wantsRound) wait = 0;
      } catch (error) {
        if (this.leaving) return;
        const type = typeOf(error);
        if (isDenied(error)) return this.seat.fail(explainDenial(error, this.seat.group));
        if (type === 'INCONSISTENT_GROUP_PROTOCOL') refusedSince = Math.min(refusedSince, sentAt);
        if (sentAt - refusedSince > SESSION_TIMEOUT + 2 * BEAT) return this.seat.fail(this.inUse());
        if (type === 'UNKNOWN_MEMBER_ID') this.lose();
        if (['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS'].includes(type)) {
          [this.wantsRound, wait] = [true, 0];
        } else {
          if (++failures === 5)
            this.seat.log.warn({ group: this.seat.group }, `Waiting for the consumer group. ${messageOf(error)}`);
          wait = Math.min(backOff(failures), 2 * BEAT);
        }
      }
      if (wait > 0 && !this.leaving) await this.signal.wait(clock.now() + wait);
    }
  }

  /** So that the others need not wait for the time-out. */
  async leave(): Promise<void> {
    this.leaving = true;
    this.signal.raise();
    if (this.memberId === '') return;
    const { cluster, seat } = this;
    // A join that is still out blocks its own lane. kafkajs's check of this reply can leave a rejection unhandled.
    const send = (): Promise<unknown> =>
      cluster.coordinated('group', seat.group, (link) => link.call('LeaveGroup', this.member(), true), 'control');
    const left = this.sendOffsets('control')
      .catch(() => {})
      .then(send)
      .catch(() => {});
    await Promise.race([left, cluster.sleep(LEAVE_PATIENCE)]);
  }

  private lose(): void {
    this.memberId = '';
    this.generation = -1;
    this.confirmedAt = -Infinity;
    this.seat.lost();
  }

  private async join(): Promise<void> {
    const { seat, cluster } = this;
    const claim = { ...seat.claim(), generation: this.generation };
    this.wantsRound = false;
    try {
      const request = {
        ...this.member(),
        sessionTimeout: SESSION_TIMEOUT,
        rebalanceTimeout: SESSION_TIMEOUT,
        protocolType: 'consumer',
        groupProtocols: [
          { name: seat.protocol, metadata: spell(seat.topics, (wire, topic) => wire.string(topic), claim) },
        ],
      };
      const { errorCode, generationId, leaderId, memberId, members } = await cluster.coordinated(
        'group',
        seat.group,
        (link) => link.call('JoinGroup', request, true),
      );
      const error = errorCode === 0 ? undefined : errorOf(errorCode);
      if (!error || typeOf(error) === 'MEMBER_ID_REQUIRED') this.memberId = memberId;
      if (typeOf(error) === 'MEMBER_ID_REQUIRED') return this.askForRound();
      if (error) throw error;
      const groupAssignment = memberId === leaderId ? this.lead(members) : [];
      const sentAt = cluster.clock.now();
      const { memberAssignment } = await this.call('SyncGroup', { ...this.member(), generationId, groupAssignment });
      this.generation = generationId;
      this.confirmedAt = sentAt;
      if (!this.leaving)
        seat.assigned(ownPart(memberAssignment, (wire) => (wire.string(), wire.array(() => wire.int32()))));
    } catch (error) {
      this.wantsRound = true;
      // The group's coordinator may have moved.
      if (typeOf(error).includes('COORDINATOR')) cluster.forgetCoordinator('group', seat.group);
      throw error;
    }
  }

  private lead(members: Apis['JoinGroup'][1]['members']): Apis['SyncGroup'][0]['groupAssignment'] {
    const claims = members.map(({ memberId, memberMetadata }) => ({
      ...ownPart<Omit<Claim, 'member'>>(memberMetadata, (wire) => wire.string()),
      member: memberId,
    }));
    return Array.from(this.seat.share(claims), ([memberId, { tasks, partitions }]) => ({
      memberId,
      memberAssignment: spell(
        byTopic(partitions, ({ partition }) => partition),
        (wire, { topic, partitions }) => wire.string(topic).array(partitions, (partition) => wire.int32(partition)),
        tasks,
      ),
    }));
  }

  private async sendOffsets(lane?: string): Promise<void> {
    const topics = byTopic(this.seat.offsets(), ({ partition, offset }) => ({ partition, offset: String(offset) }));
    const spelled = JSON.stringify(topics);
    if (topics.length === 0 || spelled === this.sentOffsets) return;
    const request = { ...this.member(), groupGenerationId: this.generation, topics };
    await this.cluster.coordinated('group', this.seat.group, (link) => link.call('OffsetCommit', request), lane);
    this.sentOffsets = spelled;
  }

  private member(): Apis['LeaveGroup'][0] {
    return { groupId: this.seat.group, memberId: this.memberId };
  }

  private call<Name extends Api>(api: Name, request: Apis[Name][0]): Promise<Apis[Name][1]> {
    return this.cluster.coordinated('group', this.seat.group, (link) => link.call(api, request));
  }

  private inUse(): FatalError {
    return new FatalError(
      `Another process is reading in the Kafka consumer group '${this.seat.group}', without \`cluster\` or with another pipeline. ` +
        'Stop it, or give this pipeline another name or source.group.',
    );
  }
}
