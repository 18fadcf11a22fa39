// The shard actor: it owns the keys and their timers, and sends each key actor one message per batch.
import type { Log } from '../../base/log';
import type { ModelVersions } from '../../rules/anomaly/scoring';
import type { Combiner } from '../../rules/combiner';
import { firstPart } from '../../rules/key';
import { hasRows, type Rule } from '../../rules/rule';
import type { Effects, KeyedItems, Report, Tick } from '../../rules/state';
import type { States } from '../../store/states';
import type { Changes } from '../../store/store';
import type { Timers } from '../../store/timers';
import { ask, type Actor, type ActorSystem, type Behaviour, type Reply } from '../system';
import type { Trigger } from '../trigger/trigger';
import { KeyActor, type Round } from './key';

export interface ShardSetup {
  system: ActorSystem;
  rules: readonly Rule[];
  states: States;
  timers: Timers;
  trigger: Pick<Trigger, 'take'>;
  maxActors: number;
  maxKeySize: number;
  log: Log;
}

export interface Step {
  /** By rule. */
  mail: readonly Combiner[];
  /** The tick of the last commit, which must be in the store by now, and that of this one. */
  committed: Tick;
  tick: Tick;
  /** The input has ended, and every window is closed. */
  last: boolean;
  learnsUntil: readonly number[];
  eras: ModelVersions;
  changes: Changes;
  commit: number;
}

/** The watermarks that close what a step's keys have open. */
export type Horizons = Pick<Round, 'closing' | 'horizon'>;

interface Run extends Step {
  reply: Reply<Horizons>;
}

/** This many key actors work at a time, which bounds the results that wait for the trigger. */
const WAVE = 128;
const ADMIT_ONE_IN = 16;

/** Whose states an actor is to work on: a rule, then a key, and so on. */
type Addresses = (Rule | string)[];

/** The key actors that are at work, and their answers. */
class Wave implements Reply {
  private actors: KeyActor[] = [];
  private waiting = 0;
  private done: Reply<KeyActor[]> | undefined;

  /** Returns the wave's size. The actor answers on a later turn of the event loop. */
  add(actor: KeyActor, round: Round, mails: readonly KeyedItems[]): number {
    actor.work(round, mails);
    this.waiting++;
    return this.actors.push(actor);
  }

  async finish(): Promise<KeyActor[]> {
    return this.waiting === 0 ? [] : new Promise((resolve, reject) => (this.done = { resolve, reject }));
  }

  resolve(): void {
    if (--this.waiting === 0) this.done!.resolve(this.actors.splice(0));
  }

  reject(error: unknown): void {
    this.done!.reject(error);
  }
}

export class Shard implements Behaviour<Run> {
  actorCount = 0;
  private readonly actor: Actor<Run>;
  /** By group, then name. */
  private readonly actors: Map<string, KeyActor>[] = [];
  /** The actors, from `turn` on, in the order in which they are looked at for eviction. Some may have stopped. */
  private queue: KeyActor[] = [];
  private turn = 0;
  private newcomers = 0;
  /** Newcomers that could not stay, emptied, for the next ones: making and stopping an actor costs more than its work. */
  private readonly spare: KeyActor[] = [];
  private readonly rulesById: Map<number, Rule>;
  /** Those that had no state left after the last step. */
  private emptied: KeyActor[] = [];

  constructor(private readonly setup: ShardSetup) {
    for (const { group } of setup.rules) this.actors[group] ??= new Map();
    this.rulesById = new Map(setup.rules.map((rule) => [setup.states.ids[rule.index], rule]));
    this.actor = setup.system.spawn(this);
  }

  /** Resolves once every key actor has answered. */
  run(step: Step): Promise<Horizons> {
    return ask(this.actor, (reply) => ({ ...step, reply }));
  }

  async receive(run: Run): Promise<void> {
    const { rules, states, timers, log, trigger, maxKeySize } = this.setup;
    const { mail, tick, changes } = run;
    const hasNews = mail.some((mails) => mails.size > 0) || timers.nextDue() <= tick.watermark;
    const report: Report = run.last ? 'last' : hasNews ? 'open' : 'none';
    const inboxes = await this.address(run, report);
    for (const actor of this.emptied) if (!inboxes[actor.group].has(actor.name)) this.retire(actor);
    this.emptied = [];
    const wave = new Wave();
    const effects: Effects = { results: [], subject: undefined, eras: run.eras };
    const round: Round = {
      ...run,
      rules,
      maxKeySize,
      states,
      timers,
      log,
      report,
      effects,
      closing: -Infinity,
      horizon: -Infinity,
      reply: wave,
    };
    const finishWave = async (): Promise<void> => {
      await wave.finish().then((actors) => actors.forEach((actor) => this.review(actor)));
      if (effects.results.length > 0) trigger.take(effects.results);
      effects.results = [];
      this.evict();
    };
    for (const [group, inbox] of inboxes.entries()) {
      for (const [name, addresses] of inbox) {
        // Mail is made only now, so that it is garbage before it has grown old.
        const mails: KeyedItems[] = [];
        for (let i = 0; i < addresses.length; i += 2) {
          const [rule, key] = [addresses[i] as Rule, addresses[i + 1] as string];
          mails.push({ rule, key, items: mail[rule.index].itemsOf(key) });
        }
        if (wave.add(this.actorOf(group, name), round, mails) === WAVE) await finishWave();
      }
    }
    await finishWave();
    timers.save(changes, run.commit);
    run.reply.resolve({ closing: round.closing, horizon: round.horizon });
  }

  restart(error: unknown, { reply }: Run): void {
    // Part of the batch is in the key actors. Only starting from the last commit puts that right.
    reply.reject(error);
  }

  /** Sorts the readers' mail, and a wake-up for each key that has something due, by group and actor. */
  private async address({ mail, tick, changes }: Step, report: Report): Promise<Map<string, Addresses>[]> {
    const { rules, states, timers } = this.setup;
    const inboxes = this.actors.map(() => new Map<string, Addresses>());
    const post = (rule: Rule, key: string): void => {
      const inbox = inboxes[rule.group];
      const name = firstPart(key, rule.by.length);
      const addresses = inbox.get(name);
      if (addresses) addresses.push(rule, key);
      else inbox.set(name, [rule, key]);
    };
    const wake = (rule: Rule | undefined, key: string): void => {
      if (rule && !mail[rule.index].has(key)) post(rule, key);
    };
    for (const rule of rules) for (const key of mail[rule.index].keys()) post(rule, key);
    timers.fire(tick.watermark, changes, (id, key) => wake(this.rulesById.get(id), key));
    for (const rule of rules) {
      const reports =
        report === 'last'
          ? rule.window.type === 'totals' && hasRows(rule)
          : report === 'open' && rule.emit === 'complete';
      if (reports) for (const key of await states.keysOf(rule)) wake(rule, key);
    }
    return inboxes;
  }

  private actorOf(group: number, name: string): KeyActor {
    let actor = this.actors[group].get(name);
    if (!actor) {
      actor = this.spare.pop() ?? new KeyActor(this.setup.system, group, name);
      actor.group = group;
      actor.name = name;
      this.actors[group].set(name, actor);
      this.actorCount++;
    }
    return actor;
  }

  /** After its work. Where there is no room, most newcomers stop at once, so a stream of one-off keys cannot push out busy ones. */
  private review(actor: KeyActor): void {
    if (!actor.queued) {
      if (this.actorCount > this.setup.maxActors && this.newcomers++ % ADMIT_ONE_IN !== 0) return this.retire(actor);
      actor.queued = true;
      this.queue.push(actor);
    }
    if (actor.size === 0) this.emptied.push(actor);
  }

  private retire(actor: KeyActor): void {
    if (this.actors[actor.group].get(actor.name) !== actor) return;
    this.actors[actor.group].delete(actor.name);
    actor.unload(this.setup.states);
    if (actor.queued || this.spare.length >= WAVE) actor.stop();
    else this.spare.push(actor);
    this.actorCount--;
  }

  /**
   * Stops the quietest actors, which are those not used since their last turn in the queue. That is safe at any time
   * between waves: an actor gets one message a batch, so its successor reads the store only after this commit.
   */
  private evict(): void {
    const { maxActors } = this.setup;
    while (this.actorCount > maxActors || this.queue.length - this.turn > 2 * this.actorCount + WAVE) {
      const actor = this.queue[this.turn];
      this.queue[this.turn++] = undefined!;
      if (this.actors[actor.group].get(actor.name) !== actor) continue;
      if (actor.used || this.actorCount <= maxActors) this.queue.push(actor);
      else this.retire(actor);
      actor.used = false;
    }
    if (this.turn * 2 > this.queue.length) {
      this.queue = this.queue.slice(this.turn);
      this.turn = 0;
    }
  }
}
