// The key actor: it keeps the windows of every rule whose `by` starts with one value, such as one host.
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import { firstPart } from '../../rules/key';
import type { Rule } from '../../rules/rule';
import { type Effects, type Owner } from '../../rules/state';
import type { Entry, States } from '../../store/states';
import { WriteList } from '../../store/write-list';
import type { KeyAnswer, ToKey } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Behaviour } from '../system';
import { KeyBatch } from './key-batch';

export interface KeySetup {
  system: ActorSystem;
  rules: readonly Rule[];
  states: States;
  maxKeySize: number;
  log: Log;
}

class RuleFailure extends Error {
  constructor(
    cause: unknown,
    readonly owner: Owner,
  ) {
    super(`rule ${owner.rule.name}: ${messageOf(cause)}`, { cause });
  }
}

/** A flush need not move the watermark for these windows, since it reports none of their results past the newest event. */
const WAITS_FOR_SILENCE = new Set(['absence', 'join']);

const NO_TIMERS: KeyAnswer['timers'] = [];

export class KeyActor implements Behaviour<ToKey> {
  readonly actor: Actor<ToKey>;
  /** Most actors have one state. Any more are kept by rule, then key. */
  private only: Entry | undefined = undefined;
  private more: (Map<string, Entry> | undefined)[] | undefined = undefined;
  private size = 0;
  /** How often the current message has failed. */
  private failures = 0;

  constructor(private readonly setup: KeySetup) {
    this.actor = setup.system.spawn(this);
  }

  receive({ header, report, inputs, reply }: ToKey): void {
    const setsAside = this.failures > 0;
    const effects: Effects = { results: [], subject: undefined, models: header.models, setsAside, joinsRows: true };
    const batch = new KeyBatch(this.setup, header, effects, this);
    try {
      for (const input of inputs) batch.receive(input);
      batch.advance(report);
    } catch (error) {
      for (const entry of batch.loaded.all) this.setup.states.unload(entry);
      throw error instanceof FatalError ? error : new RuleFailure(error, batch.working!);
    }
    // Nothing has left the actor up to here, so a restart has nothing to undo.
    const answer: KeyAnswer = {
      results: effects.results,
      writes: new WriteList(),
      timers: NO_TIMERS,
      closing: -Infinity,
      drains: [],
      states: 0,
    };
    for (const entry of batch.touched) this.save(entry, header.ticks[entry.rule.timeline].watermark, answer);
    for (const entry of batch.loaded.all) if (!entry.state.isEmpty()) this.keep(entry);
    answer.states = this.size;
    this.failures = 0;
    reply.resolve(answer);
  }

  restart(error: unknown, message: ToKey): void {
    if (!(error instanceof RuleFailure)) return message.reply.reject(error);
    const { owner, message: reason } = error;
    if (supervise('key', error, ++this.failures).action === 'escalate')
      return message.reply.reject(new FatalError(`a key actor cannot be restarted: ${reason}`, { cause: error }));
    const key = firstPart(owner.key, owner.rule.by.length);
    this.setup.log.warn({ key, reason }, 'restarting a key actor from its snapshot');
    this.unload();
    this.actor.send(message);
  }

  /** The state, if it has stayed in memory since an earlier batch. */
  find({ rule, key }: Owner): Entry | undefined {
    const { only } = this;
    return only?.rule === rule && only.key === key ? only : this.more?.[rule.index]?.get(key);
  }

  /** Drops the states from memory. They stay in the store. */
  unload(): void {
    const { states } = this.setup;
    if (this.only) states.unload(this.only);
    for (const entries of this.more ?? []) entries?.forEach((entry) => states.unload(entry));
    this.only = this.more = undefined;
    this.size = 0;
  }

  private keep(entry: Entry): void {
    if (this.only === undefined) this.only = entry;
    else ((this.more ??= [])[entry.rule.index] ??= new Map()).set(entry.key, entry);
    this.size++;
  }

  private drop(entry: Entry): void {
    if (entry === this.only) this.only = undefined;
    else if (!this.more?.[entry.rule.index]?.delete(entry.key)) return;
    if (--this.size === (this.only ? 1 : 0)) this.more = undefined;
  }

  private save(entry: Entry, watermark: number, answer: KeyAnswer): void {
    const { states } = this.setup;
    const { rule, key, state } = entry;
    const items = entry.items!;
    const wanted = state.due() + rule.delay;
    // A flush can move the watermark past a result that it does not report. That result goes out at the next move.
    const due = Math.max(wanted, watermark + 1);
    const closesAt = state.closesAt() + rule.delay;
    entry.items = undefined;
    entry.ownsItems = false;
    // The clock must not move a watermark for late events, since that would make other events late.
    if (!rule.judges) answer.drains.push(rule.timeline, Math.max(closesAt, wanted <= watermark ? due : -Infinity));
    if (rule.judges || !WAITS_FOR_SILENCE.has(rule.window.type)) answer.closing = Math.max(answer.closing, closesAt);
    if (state.isEmpty()) {
      states.delete(entry, answer.writes);
      return this.drop(entry);
    }
    states.save(entry, items, answer.writes);
    // A new timer is needed only if the state has none that fires soon enough.
    if (due === Infinity || (entry.timer > watermark && entry.timer <= due)) return;
    const timer = { due: (entry.timer = due), rule: rule.index, key };
    if (answer.timers === NO_TIMERS) answer.timers = [timer];
    else (answer.timers as (typeof timer)[]).push(timer);
  }
}
