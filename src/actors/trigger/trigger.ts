// The trigger actor: it holds each key's latch, lets one alert through per incident, and writes the key actors' records.
import type { Clock } from '../../base/clock';
import { iso } from '../../base/iso';
import { originOf } from '../../rules/event';
import { splitKey } from '../../rules/key';
import { Latch, type Resolved } from '../../rules/latch';
import type { RecordWriter } from '../../rules/records/writer';
import { hasRows, type Rule } from '../../rules/rule';
import type { Fault, Match, Owner, Result, Tick } from '../../rules/state';
import { latchKey } from '../../store/keys';
import { pack, read } from '../../store/snapshot';
import type { Changes, Store } from '../../store/store';
import type { Timers } from '../../store/timers';
import { ask, type Actor, type ActorSystem, type Behaviour, type Reply } from '../system';

export interface TriggerSetup {
  system: ActorSystem;
  rules: readonly Rule[];
  /** Each rule's number in the store. */
  ids: readonly number[];
  store: Store;
  timers: Timers;
  writer: RecordWriter;
  clock: Clock;
  /** How many latches stay in memory between commits. */
  maxLatches: number;
}

type Message =
  | { type: 'begin'; tick: Tick }
  | { type: 'results'; results: readonly Result[] }
  | { type: 'finish'; changes: Changes; commit: number; reply: Reply<number> };

interface Latched extends Owner {
  latch: Latch;
  stored: boolean;
  /** Whether it differs from what is stored in a way that matters. */
  changed: boolean;
  /** When the last timer that it is known to have is due. */
  timer: number;
}

export class Trigger implements Behaviour<Message> {
  private readonly actor: Actor<Message>;
  /** By rule, then key. */
  private readonly latches: Map<string, Latched>[];
  private readonly touched = new Set<Latched>();
  private readonly rulesById: Map<number, Rule>;
  private tick: Tick = { watermark: -Infinity, limit: Infinity };
  /** A batch's alerts and `resolved` records, which go out in time order. */
  private notices: { time: number; write(): void }[] = [];
  private failure: { error: unknown } | undefined;

  constructor(private readonly setup: TriggerSetup) {
    this.latches = setup.rules.map(() => new Map());
    this.rulesById = new Map(setup.rules.map((rule) => [setup.ids[rule.index], rule]));
    this.actor = setup.system.spawn(this);
  }

  begin(tick: Tick): void {
    this.actor.send({ type: 'begin', tick });
  }

  take(results: readonly Result[]): void {
    this.actor.send({ type: 'results', results });
  }

  /** Resolves once the batch's records are written and its latches are in `changes`, with the watermark that resolves them all. */
  finish(changes: Changes, commit: number): Promise<number> {
    return ask<Message, number>(this.actor, (reply) => ({ type: 'finish', changes, commit, reply }));
  }

  receive(message: Message): void {
    if (this.failure) throw this.failure.error;
    if (message.type === 'begin') this.tick = message.tick;
    else if (message.type === 'results') this.write(message.results);
    else message.reply.resolve(this.close(message.changes, message.commit));
  }

  restart(error: unknown, message: Message): void {
    // Records may be half written. Only starting from the last commit puts that right.
    this.failure = { error };
    if (message.type === 'finish') message.reply.reject(error);
  }

  private write(results: readonly Result[]): void {
    const writer = this.setup.writer;
    let owner: Owner | undefined;
    let latched!: Latched;
    for (const result of results) {
      const { rule } = result.owner;
      if (result.type === 'row') {
        if (hasRows(rule)) writer.metric(result);
      } else if (result.type === 'event') writer.event(result);
      else if (result.type === 'sample') writer.sample(result);
      else if (result.type === 'count') writer.count(rule, result.what);
      else if (result.type === 'late') writer.late(result.owner, result.event, result.by);
      else if (result.type === 'fault') this.setAside(result);
      else if (rule.silent) continue;
      else if (result.type === 'match' && rule.window.type === 'none') this.raise(result, writer.alertId(result));
      else {
        if (result.owner !== owner) latched = this.touch((owner = result.owner));
        if (result.type === 'match') this.offer(result, latched);
        else this.welcome(result.time, latched);
      }
    }
  }

  private raise(held: Match, id: string): void {
    this.notices.push({ time: held.time, write: () => this.setup.writer.alert(held, id) });
  }

  private welcome(time: number, latched: Latched): void {
    latched.changed = true;
    this.announce(latched, (resolved) => latched.latch.back(time, resolved));
  }

  private offer(held: Match, latched: Latched): void {
    const { writer } = this.setup;
    const { latch } = latched;
    if (latch.armed(held.time)) {
      const id = writer.alertId(held);
      if (latch.fire(held.time, id)) {
        latched.changed = true;
        this.raise(held, id);
      }
    }
    if (held.settled && held.owner.rule.alert!.resolve) {
      latched.changed = true;
      this.announce(latched, (resolved) => latch.held(held.time, this.tick.limit, resolved));
    }
  }

  private announce(latched: Latched, move: (resolved: Resolved[]) => void): void {
    const ended: Resolved[] = [];
    move(ended);
    for (const resolved of ended) {
      // With no `hold`, an incident is resolved at its alert's own time, and must still come after it.
      this.notices.push({ time: resolved.time + 0.5, write: () => this.setup.writer.resolved(latched, resolved) });
    }
  }

  private touch({ rule, key }: Owner): Latched {
    let latched = this.latches[rule.index].get(key);
    if (!latched) {
      const saved = read(this.setup.store, latchKey(this.setup.ids[rule.index], key));
      const latch = new Latch(rule, saved);
      this.latches[rule.index].set(
        key,
        (latched = { rule, key, latch, stored: saved !== undefined, changed: false, timer: -Infinity }),
      );
    }
    this.touched.add(latched);
    return latched;
  }

  private close(changes: Changes, commit: number): number {
    const { timers, maxLatches } = this.setup;
    let closesAt = -Infinity;
    timers.fire(this.tick.watermark, changes, (id, key) => {
      const rule = this.rulesById.get(id);
      if (rule) this.touch({ rule, key }).changed = true;
    });
    for (const latched of this.touched) {
      this.announce(latched, (resolved) => latched.latch.advance(this.tick, resolved));
      closesAt = Math.max(closesAt, this.save(latched, changes));
    }
    this.touched.clear();
    timers.save(changes, commit);
    for (const notice of this.notices.splice(0).sort((a, b) => a.time - b.time)) notice.write();
    if (this.latches.reduce((size, latches) => size + latches.size, 0) > maxLatches)
      this.latches.forEach((latches) => latches.clear());
    return closesAt;
  }

  /** Returns the watermark that resolves it. */
  private save(latched: Latched, changes: Changes): number {
    const { rule, key, latch } = latched;
    const { watermark } = this.tick;
    const id = this.setup.ids[rule.index];
    // A flush can move the watermark past a `resolved` record that it does not send. That one goes at the next move.
    const due = Math.max(latch.due(), watermark + 1);
    if (latch.isEmpty()) {
      if (latched.stored) changes.delete(latchKey(id, key));
      this.latches[rule.index].delete(key);
      return -Infinity;
    }
    if (latched.changed) changes.put(latchKey(id, key), pack(latch.save()));
    latched.stored ||= latched.changed;
    latched.changed = false;
    if (due < Infinity && (latched.timer <= watermark || due < latched.timer))
      this.setup.timers.add((latched.timer = due), id, key);
    return latch.closesAt() === -Infinity ? -Infinity : Math.max(latch.closesAt(), due);
  }

  private setAside({ owner, subject, reason }: Fault): void {
    const { writer, clock } = this.setup;
    if (typeof subject === 'object' && 'origin' in subject) {
      return writer.invalid(reason, subject.json ?? '', { ...subject, time: clock.now() });
    }
    const end = typeof subject === 'number' ? subject : subject.first;
    const raw = JSON.stringify({
      rule: owner.rule.name,
      key: splitKey(owner.key, owner.rule.by.length),
      window: { end: iso(end) },
    });
    writer.invalid(reason, raw, { time: clock.now(), origin: originOf('state', 0, ''), offset: 0, part: 0 });
  }
}
