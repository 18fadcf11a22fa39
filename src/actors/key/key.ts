// The key actor: it holds the windows of every rule whose `by` starts with one value, such as one host.
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import { lagged, type Fault, type KeyedItems, type Owner, type Subject } from '../../rules/state';
import { Entry, type States } from '../../store/states';
import type { Changes } from '../../store/store';
import type { Timers } from '../../store/timers';
import type { Actor, ActorSystem, Behaviour, Reply } from '../system';
import { KeyTurn, type TurnSetup } from './key-batch';

/** One batch's pass over the key actors. */
export interface Round extends TurnSetup {
  readonly states: States;
  readonly timers: Timers;
  readonly changes: Changes;
  readonly log: Log;
  /** The watermark that closes every open window, and that which also reports what has not come. */
  closing: number;
  horizon: number;
  /** Each actor answers once. */
  readonly reply: Reply;
}

interface Work {
  round: Round;
  mails: readonly KeyedItems[];
  /** Undefined on the first try. */
  faults: Fault[] | undefined;
}

class RuleFailure extends Error {
  constructor(
    cause: unknown,
    readonly owner: Owner,
    readonly subject: Subject | undefined,
  ) {
    super(`rule ${owner.rule.name}: ${messageOf(cause)}`, { cause });
  }
}

/** A flush need not move the watermark for these: it reports nothing of theirs past the newest event. */
const WAITS_FOR_SILENCE = new Set(['absence', 'join']);

const isSame = (a: Owner, b: Owner): boolean => a.rule === b.rule && a.key === b.key;

export class KeyActor implements Behaviour<Work> {
  /** Whether it has worked since the shard last looked for quiet actors. */
  used = false;
  /** Whether the shard has let it stay. */
  queued = false;
  /** How many states it holds. */
  size = 0;
  private readonly actor: Actor<Work>;
  /** Most actors hold one state. Any more are kept by rule, then key. */
  private only: Entry | undefined = undefined;
  private more: (Map<string, Entry> | undefined)[] | undefined = undefined;

  constructor(
    system: ActorSystem,
    public group: number,
    public name: string,
  ) {
    this.actor = system.spawn(this);
  }

  work(round: Round, mails: readonly KeyedItems[]): void {
    this.actor.send({ round, mails, faults: undefined });
    this.used = true;
  }

  stop(): void {
    this.actor.stop();
  }

  receive({ round, mails, faults }: Work): void {
    const { effects } = round;
    const answered = effects.results.length;
    const turn = new KeyTurn(round, { entryOf: (owner) => this.find(owner) ?? this.load(owner, round, faults) });
    effects.skips =
      faults && ((owner, time) => faults.some((fault) => isSame(fault.owner, owner) && fault.subject === time));
    try {
      for (const mail of mails) turn.give(mail, mail.items);
      turn.advance();
    } catch (error) {
      effects.results.length = answered;
      throw error instanceof FatalError ? error : new RuleFailure(error, turn.working!, effects.subject);
    }
    // Nothing has left the actor up to here, so a restart has nothing to undo. From here on, a failure is the store's.
    if (faults) effects.results.push(...faults);
    for (const entry of turn.touched) this.save(entry, round);
    round.reply.resolve();
  }

  /** Starts again from the snapshots. After a second failure, it also sets aside what it was working on. */
  restart(error: unknown, { round, mails, faults }: Work): void {
    if (!(error instanceof RuleFailure)) return round.reply.reject(error);
    const { owner, subject, message: reason } = error;
    if (!faults) {
      round.log.warn({ key: this.name, reason }, 'restarting a key actor from its snapshot');
    } else if (
      subject === undefined ||
      faults.some((fault) => isSame(fault.owner, owner) && fault.subject === subject)
    ) {
      return round.reply.reject(new FatalError(`a key actor cannot be restarted: ${reason}`, { cause: error }));
    } else {
      faults.push({ type: 'fault', owner, subject, reason });
    }
    this.unload(round.states);
    this.actor.send({ round, mails, faults: faults ?? [] });
  }

  private find(owner: Owner): Entry | undefined {
    const only = this.only;
    return only !== undefined && isSame(only, owner) ? only : this.more?.[owner.rule.index]?.get(owner.key);
  }

  private load({ rule, key }: Owner, round: Round, faults: Fault[] | undefined): Entry {
    const entry = new Entry(rule, key);
    if (this.only === undefined) this.only = entry;
    else ((this.more ??= [])[rule.index] ??= new Map()).set(key, entry);
    this.size++;
    for (const { owner, subject } of faults ?? []) {
      if (!isSame(owner, entry)) continue;
      if (typeof subject === 'object') entry.state.setAside(subject);
      entry.amended = true;
    }
    round.states.load(entry, lagged(round.committed, rule));
    return entry;
  }

  private save(entry: Entry, round: Round): void {
    const { states, changes } = round;
    const { watermark } = round.tick;
    const { rule, key, state } = entry;
    const items = entry.items!;
    const wanted = state.due() + rule.delay;
    // A flush can move the watermark past something that it does not report. That goes at the next move.
    const due = Math.max(wanted, watermark + 1);
    const closesAt = state.closesAt() + rule.delay;
    entry.items = undefined;
    entry.ownsItems = false;
    round.horizon = Math.max(round.horizon, closesAt, wanted <= watermark ? due : -Infinity);
    if (!WAITS_FOR_SILENCE.has(rule.window.type)) round.closing = Math.max(round.closing, closesAt);
    if (state.isEmpty()) {
      states.delete(entry, changes);
      if (entry === this.only) this.only = undefined;
      else this.more![rule.index]!.delete(key);
      this.size--;
      return;
    }
    states.save(entry, items, changes);
    // A timer that is still to come, and soon enough, will do.
    if (due < Infinity && (entry.timer <= watermark || due < entry.timer))
      round.timers.add((entry.timer = due), states.ids[rule.index], key);
  }

  /** Its states stay in the store, for the next actor of its name. */
  unload(states: States): void {
    if (this.only) states.unload(this.only);
    for (const entries of this.more ?? []) entries?.forEach((entry) => states.unload(entry));
    this.only = this.more = undefined;
    this.size = 0;
  }
}
