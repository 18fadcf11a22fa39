// The trigger actor: every result passes through it. It lets one alert through per incident, and writes all records.
import type { Clock } from '../../base/clock';
import type { Counters } from '../../base/counters';
import { iso } from '../../base/iso';
import { originOf, positionOf, type Order } from '../../rules/event';
import { splitKey } from '../../rules/key';
import type { Resolved } from '../../rules/latch';
import { RecordWriter, type Written } from '../../rules/records/writer';
import { hasRows, type Rule } from '../../rules/rule';
import type { Fault, Match, Owner, Result, Tick } from '../../rules/state';
import type { Invalid, LatchAnswer, Slice, ToTrigger } from '../protocol';
import { supervise } from '../supervision';
import { ask, type Actor, type ActorSystem, type Address, type Behaviour } from '../system';
import type { Latched, Latches } from './latches';

export interface TriggerSetup {
  system: ActorSystem;
  plan: { name: string; rules: readonly Rule[] };
  counters: Counters;
  clock: Clock;
  /** A trigger that serves only readers has none: it never gets the results of a rule with state. */
  latches?: Latches;
}

export class Trigger implements Behaviour<ToTrigger> {
  readonly actor: Actor<ToTrigger>;
  private readonly writer: RecordWriter;
  private ticks: readonly Tick[] = [];
  /** The late alerts of the current commit. They wait for its on-time alerts, which may make them needless. */
  private readonly lateMatches: Match[] = [];
  /** The alerts and `resolved` records of the current commit, which go out in time order at its end. */
  private readonly notices: { time: number; write(): void }[] = [];
  /** The latch of the last result. One owner's results come in a row. */
  private last: { owner: Owner; latched: Latched } | undefined;
  private failure: { error: unknown } | undefined;

  constructor(private readonly setup: TriggerSetup) {
    this.writer = new RecordWriter(setup.plan.name, setup.plan.rules, setup.counters);
    this.actor = setup.system.spawn(this);
  }

  receive(message: ToTrigger): void {
    if (this.failure) throw this.failure.error;
    switch (message.type) {
      case 'stateless':
      case 'results':
        for (const result of message.results) this.take(result, message.type === 'results');
        return;
      case 'records':
        return this.writer.adopt(message.written);
      case 'begin':
        return void (this.ticks = message.ticks);
      case 'end':
        return message.reply.resolve(this.end(message.commit, message.slice));
      case 'count':
        return message.reply.resolve(this.setup.latches!.countDue(message.ticks, message.enough));
      case 'take':
        return message.reply.resolve(this.writer.take());
    }
  }

  restart(error: unknown, message: ToTrigger): void {
    if (supervise('trigger', error, 1).action === 'escalate') this.failure = { error };
    if ('reply' in message) message.reply.reject(error);
  }

  /** With `sorts`, an alert waits for the end of the commit. */
  private take(result: Result | Invalid, sorts: boolean): void {
    const { writer } = this;
    switch (result.type) {
      case 'row':
        return hasRows(result.owner.rule) ? writer.metric(result) : undefined;
      case 'event':
        return writer.event(result);
      case 'sample':
        return writer.sample(result);
      case 'count':
        return writer.count(result.owner.rule, result.what);
      case 'late':
        return writer.late(result.owner, result.event, result.by);
      case 'invalid':
        return writer.invalid(result.reason, result.raw, result.at);
      case 'fault':
        return this.writeFault(result);
      case 'match':
        return result.owner.rule.silent ? undefined : this.onMatch(result, sorts);
      case 'back':
        return result.owner.rule.silent ? undefined : this.onBack(result.owner, result.time);
    }
  }

  private onMatch(match: Match, sorts: boolean): void {
    const { writer } = this;
    const { owner, time } = match;
    if (owner.rule.judges) return void this.lateMatches.push(match);
    // A rule with no state has no `hold`, and sees each event once. So each of its matches is an alert.
    const latched = owner.rule.window.type === 'none' ? undefined : this.latchOf(owner);
    const id = latched ? latched.latch.admit(time, () => writer.alertId(match)) : writer.alertId(match);
    if (id !== undefined) {
      if (latched) latched.changed = true;
      if (sorts) this.notices.push({ time, write: () => writer.alert(match, id) });
      else writer.alert(match, id);
    }
    if (!latched || !match.settled || !owner.rule.alert!.resolve) return;
    const resolved: Resolved[] = [];
    latched.changed = true;
    latched.latch.confirm(time, this.ticks[owner.rule.timeline].limit, resolved);
    this.announce(latched, resolved);
  }

  /** A late state has kept its own alerts `hold` apart. The on-time latch is only read, so no on-time record changes. */
  private onLateMatch(match: Match): void {
    const { writer } = this;
    const { owner, time, late } = match;
    const onTime = this.latchOf({ rule: this.setup.plan.rules[owner.rule.judges!.rule], key: owner.key });
    if (onTime.latch.isNear(time, late!.judgedAt)) return;
    this.notices.push({ time, write: () => writer.alert(match, writer.alertId(match)) });
  }

  private onBack(owner: Owner, time: number): void {
    const latched = this.latchOf(owner);
    const resolved: Resolved[] = [];
    latched.changed = true;
    latched.latch.back(time, resolved);
    this.announce(latched, resolved);
  }

  private latchOf(owner: Owner): Latched {
    if (this.last?.owner !== owner) this.last = { owner, latched: this.setup.latches!.touch(owner) };
    return this.last.latched;
  }

  private announce(owner: Owner, all: readonly Resolved[]): void {
    // With no `hold`, an incident is resolved at its alert's own time, and must still come after the alert.
    for (const resolved of all)
      this.notices.push({ time: resolved.time + 0.5, write: () => this.writer.resolved(owner, resolved) });
  }

  private end(commit: number, slice: Slice | undefined): LatchAnswer {
    for (const match of this.lateMatches.splice(0)) this.onLateMatch(match);
    const answer = this.setup.latches!.commit(this.ticks, slice, commit, (owner, resolved) =>
      this.announce(owner, resolved),
    );
    this.last = undefined;
    for (const notice of this.notices.splice(0).sort((a, b) => a.time - b.time)) notice.write();
    return answer;
  }

  private writeFault({ owner, subject, reason }: Fault): void {
    const { counters, clock } = this.setup;
    counters.updateWhole(clock.now());
    const write = (raw: string, order: Omit<Order, 'time'>): void => {
      counters.countInvalid(reason, positionOf(order), counters.whole);
      this.writer.invalid(reason, raw, { ...order, time: clock.now() });
    };
    if (typeof subject === 'object' && 'origin' in subject) return write(subject.json ?? '', subject);
    const window = { end: iso(typeof subject === 'number' ? subject : subject.first) };
    const raw = JSON.stringify({ rule: owner.rule.name, key: splitKey(owner.key, owner.rule.by.length), window });
    write(raw, { origin: originOf('state', 0, ''), offset: 0, part: 0 });
  }
}

/** Resolves with the records of all the results that were sent to the trigger before the call. */
export const takeRecords = (trigger: Address<ToTrigger>): Promise<Omit<Written, 'counts'>> =>
  ask<ToTrigger, Omit<Written, 'counts'>>(trigger, (reply) => ({ type: 'take', reply }));
