// A shard's keys in its own thread: sends each key actor one message per batch, and passes the results to the trigger.
import { firstPart } from '../../rules/key';
import { hasRows, type Rule } from '../../rules/rule';
import type { KeyedItems, Report, Result, Tick } from '../../rules/state';
import { States } from '../../store/states';
import type { Store, Writes } from '../../store/store';
import type { BatchHeader, LatchAnswer, ShardStatus, Slice, ToTrigger } from '../protocol';
import type { RuleTimers } from '../rule-timers';
import { isLastSlice, SlicedKeys } from '../slices';
import { ask, type Address } from '../system';
import { ActorCache } from './actor-cache';
import { ActorChunk } from './actor-chunk';
import type { KeySetup } from './key';
import type { Keyed, KeyedBatch } from './keyed-batch';
import type { Keys } from './shard';

export interface LocalKeysSetup extends Omit<KeySetup, 'states'> {
  store: Store;
  trigger: Address<ToTrigger>;
  maxActors: number;
  /** By rule index: the rule's number in the store, and how many states it has there. */
  ids: readonly number[];
  stored: readonly number[];
}

/** This many key actors work at a time, which bounds the results that wait for the trigger. */
const CHUNK = 128;

/** The states that an actor must work on: where its items are, then a key, and so on. */
type Addresses = (Origin | string)[];

/** With no `part`, the state is only woken. */
interface Origin {
  rule: Rule;
  part: Keyed | undefined;
}

/** Whether every key of the rule gives a row, even a key that has no event or timer. */
const reportsAll = (rule: Rule, report: Report): boolean =>
  report === 'last' ? rule.window.type === 'totals' && hasRows(rule) : report === 'open' && rule.emit === 'complete';

export class LocalKeys implements Keys {
  status: ShardStatus;
  private readonly states: States;
  private readonly cache: ActorCache;
  /** During a sweep, the keys that must report although they may have no timer. */
  private reporting: SlicedKeys | undefined;

  /** Carries on from the last commit in the store, and loads no key. `latchDues` has the latches' timers, by timeline. */
  constructor(
    private readonly setup: LocalKeysSetup,
    private readonly timers: RuleTimers,
    private latchDues: readonly number[],
  ) {
    this.states = new States(setup.store, setup.ids, [...setup.stored]);
    this.cache = new ActorCache({ ...setup, states: this.states }, setup.maxActors);
    this.status = this.statusOf(
      -Infinity,
      latchDues.map(() => -Infinity),
      latchDues,
    );
  }

  async countDue(ticks: readonly Tick[], last: boolean, enough: number): Promise<number> {
    const { rules, trigger } = this.setup;
    const reporting = last ? rules.filter((rule) => reportsAll(rule, 'last')) : [];
    const states = reporting.reduce(
      (sum, { index }) => sum + this.states.stored[index],
      this.timers.countDue(ticks, enough),
    );
    if (!this.latchDues.some((due, timeline) => due <= ticks[timeline].watermark)) return states;
    return Math.max(
      states,
      await ask<ToTrigger, number>(trigger, (reply) => ({ type: 'count', ticks, enough, reply })),
    );
  }

  async run(batch: KeyedBatch, header: BatchHeader, writes: Writes): Promise<void> {
    const { cache, timers } = this;
    const { trigger, rules } = this.setup;
    const { ticks, commit, slice } = header;
    const hasNews =
      batch.rules().some((index) => !rules[index].judges) || timers.dues().some((due, i) => due <= ticks[i].watermark);
    const report: Report = header.last ? 'last' : hasNews ? 'open' : 'none';
    const inboxes = await this.address(batch, header, report, writes);
    cache.removeEmpty((group, name) => inboxes[group]?.has(name) ?? false);
    trigger.send({ type: 'begin', ticks });

    let closing = -Infinity;
    const drains = ticks.map(() => -Infinity);
    const chunk = new ActorChunk();
    const finishChunk = async (): Promise<void> => {
      const results: Result[] = [];
      for (const { actor, answer } of await chunk.answers()) {
        for (const result of answer.results) results.push(result);
        for (const { due, rule, key } of answer.timers) timers.add(due, rule, key);
        answer.writes.applyTo(writes);
        closing = Math.max(closing, answer.closing);
        for (let at = 0; at < answer.drains.length; at += 2)
          drains[answer.drains[at]] = Math.max(drains[answer.drains[at]], answer.drains[at + 1]);
        cache.release(actor, answer.states);
      }
      if (results.length > 0) trigger.send({ type: 'results', results });
      cache.evict();
    };
    for (const [group, inbox = []] of inboxes.entries()) {
      for (const [name, addresses] of inbox) {
        // Build the messages late, so that they die in V8's young generation.
        const inputs: KeyedItems[] = [];
        for (let i = 0; i < addresses.length; i += 2) {
          const { rule, part } = addresses[i] as Origin;
          const key = addresses[i + 1] as string;
          inputs.push({ rule, key, items: part?.itemsOf(key) ?? [] });
        }
        if (chunk.send(cache.get(group, name), header, report, inputs) === CHUNK) await finishChunk();
      }
    }
    await finishChunk();
    cache.stopSpare();
    timers.save(writes, commit);

    const latches = await ask<ToTrigger, LatchAnswer>(trigger, (reply) => ({ type: 'end', commit, slice, reply }));
    this.latchDues = latches.dues;
    latches.writes.applyTo(writes);
    this.status = this.statusOf(
      closing,
      drains.map((drain, i) => Math.max(drain, latches.drains[i])),
      latches.dues,
    );
  }

  private statusOf(closing: number, drains: readonly number[], latchDues: readonly number[]): ShardStatus {
    const { timers, cache, states } = this;
    const dues = timers.dues().map((due, timeline) => Math.min(due, latchDues[timeline]));
    return { closing, drains, dues, lateDues: timers.dues(true), actors: cache.size, states: [...states.stored] };
  }

  /** Lists the states that have events or a timer that is due, by group and actor. */
  private async address(
    batch: KeyedBatch,
    { ticks, slice }: BatchHeader,
    report: Report,
    writes: Writes,
  ): Promise<(Map<string, Addresses> | undefined)[]> {
    const { rules } = this.setup;
    const inboxes: (Map<string, Addresses> | undefined)[] = [];
    const add = (origin: Origin, key: string): void => {
      const { rule } = origin;
      const inbox = (inboxes[rule.group] ??= new Map());
      const name = firstPart(key, rule.by.length);
      const addresses = inbox.get(name);
      if (addresses) addresses.push(origin, key);
      else inbox.set(name, [origin, key]);
    };
    // Waking a state that also has items does no harm.
    const wakings: Origin[] = [];
    const wake = (rule: Rule, key: string): void => add((wakings[rule.index] ??= { rule, part: undefined }), key);
    for (const index of batch.rules()) {
      for (const part of batch.partsOf(rules[index])) {
        const origin = { rule: rules[index], part };
        for (const key of part.keys()) add(origin, key);
      }
    }
    this.timers.fire(ticks, slice, writes, wake);
    const reporting = rules.filter((rule) => reportsAll(rule, report));
    if (slice) await this.wakeSlice(reporting, slice, wake);
    else for (const rule of reporting) await this.states.eachKey(rule, wake);
    return inboxes;
  }

  private async wakeSlice(
    rules: readonly Rule[],
    slice: Slice,
    wake: (rule: Rule, key: string) => void,
  ): Promise<void> {
    const keys = this.reporting ?? new SlicedKeys(this.setup.rules, slice);
    if (!this.reporting) for (const rule of rules) await this.states.eachKey(rule, (_, key) => keys.add(rule, key));
    keys.take(slice, wake);
    this.reporting = isLastSlice(slice) ? undefined : keys;
  }
}
