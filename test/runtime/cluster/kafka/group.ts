// A consumer group of the Kafka in memory, with Kafka's classic rebalance: all members join, then the leader assigns.
import { CODES, refusal } from './codes';

export class ConsumerGroup {
  /** 'stable', 'joining' or 'syncing'. */
  state = 'stable';
  generation = 0;
  /** By id. The first is the leader. */
  members = new Map();
  /** Ids that were handed out, and have not yet been used to join. */
  pending = new Set();
  idsMade = 0;

  constructor(kafka) {
    this.kafka = kafka;
  }

  join({ memberId, sessionTimeout, rebalanceTimeout, groupProtocols: [{ name, metadata }] }) {
    if ([...this.members.values()].some(({ protocol }) => protocol !== name))
      return { errorCode: CODES.INCONSISTENT_GROUP_PROTOCOL };
    if (memberId === '') {
      const newId = `member-${++this.idsMade}`;
      this.pending.add(newId);
      return { errorCode: CODES.MEMBER_ID_REQUIRED, memberId: newId };
    }
    if (this.pending.delete(memberId))
      this.members.set(memberId, { memberId, protocol: name, sessionTimeout, rebalanceTimeout });
    const member = this.members.get(memberId);
    if (!member) return { errorCode: CODES.UNKNOWN_MEMBER_ID };
    // A member that has nothing new to say starts no rebalance, unless it leads a stable group.
    const isRepeat = member.metadata?.equals(metadata);
    if (isRepeat && (this.state === 'syncing' || (this.state === 'stable' && member !== this.leader)))
      return this.joinAnswer(member);
    member.metadata = metadata;
    return new Promise((resolve) => {
      member.joining = resolve;
      this.rebalance();
    });
  }

  sync({ memberId, generationId, groupAssignment }) {
    const member = this.hearFrom(memberId, generationId, 'joining');
    if (this.state === 'syncing' && member === this.leader) {
      this.state = 'stable';
      for (const { memberId, memberAssignment } of groupAssignment)
        this.members.get(memberId).assignment = { memberAssignment };
      this.answerSyncs((waiter, { assignment }) => waiter.resolve(assignment));
    }
    if (this.state === 'stable') return member.assignment;
    return new Promise((resolve, reject) => (member.syncing = { resolve, reject }));
  }

  /** Checks a member's request, which is refused while the group is in the state `busy`. */
  hearFrom(memberId, generation, busy) {
    const member = this.members.get(memberId);
    if (!member) throw refusal('UNKNOWN_MEMBER_ID');
    if (generation !== this.generation) throw refusal('ILLEGAL_GENERATION');
    this.renewSession(member);
    if (this.state === busy) throw refusal('REBALANCE_IN_PROGRESS');
    return member;
  }

  leave(memberId) {
    const member = this.members.get(memberId);
    if (!member) return;
    this.remove(member);
    this.rebalance();
  }

  get leader() {
    return this.members.values().next().value;
  }

  remove(member) {
    this.members.delete(member.memberId);
    member.cancelSession?.();
    member.joining?.({ errorCode: CODES.UNKNOWN_MEMBER_ID });
    member.syncing?.reject(refusal('UNKNOWN_MEMBER_ID'));
  }

  renewSession(member) {
    member.cancelSession?.();
    member.cancelSession = this.kafka.clock.after(member.sessionTimeout, () => {
      if (member.joining || member.syncing) return;
      this.kafka.count('expired');
      this.leave(member.memberId);
    });
  }

  rebalance() {
    const members = [...this.members.values()];
    if (this.state !== 'joining') {
      this.state = 'joining';
      this.answerSyncs((waiter) => waiter.reject(refusal('REBALANCE_IN_PROGRESS')));
      const timeout = Math.max(0, ...members.map(({ rebalanceTimeout }) => rebalanceTimeout));
      this.cancelRebalance = this.kafka.clock.after(timeout, () => this.completeJoin());
    }
    if (members.every(({ joining }) => joining)) this.completeJoin();
  }

  completeJoin() {
    this.cancelRebalance();
    for (const member of this.members.values()) if (!member.joining) this.remove(member);
    this.generation++;
    this.state = this.members.size > 0 ? 'syncing' : 'stable';
    for (const member of this.members.values()) {
      member.joining(this.joinAnswer(member));
      member.joining = undefined;
      this.renewSession(member);
    }
  }

  joinAnswer(member) {
    const listed = member === this.leader ? [...this.members.values()] : [];
    return {
      errorCode: 0,
      generationId: this.generation,
      leaderId: this.leader.memberId,
      memberId: member.memberId,
      members: listed.map(({ memberId, metadata }) => ({ memberId, memberMetadata: metadata })),
    };
  }

  answerSyncs(answer) {
    for (const member of this.members.values()) {
      if (!member.syncing) continue;
      answer(member.syncing, member);
      member.syncing = undefined;
      this.renewSession(member);
    }
  }
}
