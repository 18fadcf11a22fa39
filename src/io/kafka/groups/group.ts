// The consumer group of a pipeline without `cluster`. It keeps a second process out, and shows lag to Kafka's tools.
// The member is static and named after the state folder, so a restarted process replaces the dead member at once.
// Reading does not depend on the group.
import { backOff } from '../../../base/clock';
import { FatalError, messageOf } from '../../../base/errors';
import type { SourceHost } from '../../source';
import type { KafkaClient } from '../client';
import { AccessError, ignoreUnknownPartition, typeOf } from '../faults';
import type { Api, Apis } from '../kafkajs';
import { byTopic, WireWriter, type TopicPartition } from '../protocol/wire';
import { membersOf } from './members';

/** The shortest session time-out that brokers allow by default. All times here are in ms. */
const SESSION_TIMEOUT = 6000;
/** This is also the time between commits of offsets. */
const HEARTBEAT_INTERVAL_MS = 1000;
const EXPIRY_POLL = 250;
/**
 * Brokers delay a group's first join by 3 s by default. A short run must wait for that before it can commit offsets.
 */
const STOP_TIMEOUT_MS = 4000;

export interface GroupOffset extends TopicPartition {
  offset: number;
}

export class Group {
  private readonly instanceId: string;
  private memberId = '';
  private generation?: number;
  private joining?: Promise<void>;
  private offsets: readonly GroupOffset[] = [];
  private sentOffsets = this.offsets;
  private leaving = false;

  constructor(
    private readonly client: KafkaClient,
    private readonly id: string,
    private readonly topics: readonly string[],
    private readonly host: SourceHost,
  ) {
    this.instanceId = `picket-${host.storeId}`;
  }

  /**
   * Throws if the group is in use. A killed member looks alive until its session expires, so this can take one session
   * time-out.
   */
  async checkVacant(): Promise<void> {
    for (let waited = 0; ; waited += EXPIRY_POLL) {
      const other = (await membersOf(this.client, this.id)).find(
        ({ memberId }) => !memberId.startsWith(`${this.instanceId}-`),
      );
      if (!other) return;
      if (waited > SESSION_TIMEOUT + HEARTBEAT_INTERVAL_MS)
        throw this.inUse(` (at ${other.clientHost.replace(/^\//, '')})`);
      if (waited === 0) {
        this.host.log.info({ group: this.id }, 'The consumer group has another member. Waiting to see if it is alive.');
      }
      await this.client.sleep(EXPIRY_POLL);
    }
  }

  /** Joins the group and sends heartbeats until `leave`. The caller does not wait for this. */
  async attend(): Promise<void> {
    for (let failures = 0; !this.leaving;) {
      try {
        if (this.generation === undefined) await (this.joining = this.join());
        else await this.call('Heartbeat', { ...this.member(), groupGenerationId: this.generation });
        if (!this.leaving) await this.sendOffsets();
        failures = 0;
        this.host.problems.end('group_failing', this.id);
        await this.client.sleep(HEARTBEAT_INTERVAL_MS);
      } catch (error) {
        if (this.leaving) return;
        const type = typeOf(error);
        if (error instanceof FatalError) return this.host.fail(error);
        if (type === 'FENCED_INSTANCE_ID') return this.host.fail(this.inUse(' with a copy of this state folder'));
        if (type === 'UNKNOWN_MEMBER_ID') this.memberId = '';
        if (['UNKNOWN_MEMBER_ID', 'ILLEGAL_GENERATION', 'REBALANCE_IN_PROGRESS'].includes(type)) {
          this.generation = undefined;
        }
        // The error of an outage has no type. The fetcher reports outages.
        if (++failures >= 5 && (type !== '' || error instanceof AccessError)) {
          const cause = `Picket cannot join the Kafka consumer group '${this.id}' or commit to it, so lag tools are wrong and a second process is not kept out: ${messageOf(error)}`;
          this.host.problems.raise({ kind: 'group_failing', subject: this.id, cause });
        }
        await this.client.sleep(Math.min(backOff(failures), 2 * HEARTBEAT_INTERVAL_MS));
      }
    }
  }

  /** The offsets are sent after the next heartbeat. */
  commit(offsets: readonly GroupOffset[]): void {
    this.offsets = offsets;
  }

  /**
   * Commits the offsets and leaves, unless that takes long. Reading resumes from the offsets in the store, so a failure
   * loses nothing.
   */
  async leave(): Promise<void> {
    this.leaving = true;
    if (!this.joining) return;
    const logFailure = (error: unknown): void => this.host.log.debug({ group: this.id }, messageOf(error));
    const committed = this.joining.then(() => this.sendOffsets()).catch(logFailure);
    await Promise.race([committed, this.client.sleep(STOP_TIMEOUT_MS)]);
    // A pending join blocks the group's channel, so use another. kafkajs's check of this reply can leave a rejection
    // unhandled.
    const left = this.client
      .withCoordinator('group', this.id, (link) => link.call('LeaveGroup', this.member(), true), 'control')
      .catch(logFailure);
    await Promise.race([left, this.client.sleep(HEARTBEAT_INTERVAL_MS)]);
  }

  /**
   * Two processes that start together both find the group empty. The leader then takes every partition, and the other
   * process fails.
   */
  private async join(): Promise<void> {
    const subscription = new WireWriter().int16(0);
    subscription.array(this.topics, (topic) => subscription.string(topic)).int32(0);
    const { generationId, leaderId, memberId, members } = await this.call('JoinGroup', {
      ...this.member(),
      sessionTimeout: SESSION_TIMEOUT,
      rebalanceTimeout: SESSION_TIMEOUT,
      protocolType: 'consumer',
      groupProtocols: [{ name: 'picket-alone', metadata: subscription.finish() }],
    });
    this.memberId = memberId;
    const groupAssignment = members.map((member) => ({
      memberId: member.memberId,
      memberAssignment: member.memberId === leaderId ? this.assignAllPartitions() : Buffer.alloc(0),
    }));
    const { memberAssignment } = await this.call('SyncGroup', { ...this.member(), generationId, groupAssignment });
    if (memberAssignment.length === 0) throw this.inUse('');
    this.generation = generationId;
  }

  private assignAllPartitions(): Buffer {
    const assignment = new WireWriter().int16(0);
    assignment.array(this.topics, (topic) =>
      assignment.string(topic).array(this.client.partitionsOf(topic), ({ partition }) => assignment.int32(partition)),
    );
    return assignment.int32(0).finish();
  }

  private async sendOffsets(): Promise<void> {
    const { offsets, generation } = this;
    if (offsets === this.sentOffsets || generation === undefined) return;
    const topics = byTopic(offsets, ({ partition, offset }) => ({ partition, offset: String(offset) }));
    await this.call('OffsetCommit', { ...this.member(), groupGenerationId: generation, topics }).catch(
      ignoreUnknownPartition,
    );
    this.sentOffsets = offsets;
  }

  private member(): Apis['LeaveGroup'][0] {
    return { groupId: this.id, memberId: this.memberId, groupInstanceId: this.instanceId };
  }

  private call<Name extends Api>(api: Name, request: Apis[Name][0]): Promise<Apis[Name][1]> {
    return this.client.withCoordinator('group', this.id, (link) => link.call(api, request));
  }

  private inUse(detail: string): FatalError {
    return new FatalError(
      `Another process${detail} is reading in the Kafka consumer group '${this.id}'. ` +
        'Stop it, give this pipeline another name or source.group, or add `cluster:` to both, so that they share the work.',
    );
  }
}
