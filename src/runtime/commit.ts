// The commit: states, timers, latches, source positions and new records are saved together or not at all.
import { openKeys } from '../actors/key/open-keys';
import { Shard } from '../actors/key/shard';
import type {
  CommitAnswer,
  CommitKind,
  CommitRequest,
  ShardStatus,
  TimelineTime,
  ToShard,
  ToTrigger,
} from '../actors/protocol';
import { ask, type ActorSystem, type Address } from '../actors/system';
import { takeRecords } from '../actors/trigger/trigger';
import type { Counters } from '../base/counters';
import type { SealedBatch } from '../rules/records/sealed';
import { belowCeilings, type NextWatermarks, type TimelineState } from '../rules/watermark';
import type { Header } from '../store/header';
import { Outbox } from '../store/outbox';
import type { PreparedCommit } from './batch-loop';
import {
  checkpointIn,
  putCheckpoint,
  storedSweep,
  storedTimelines,
  sweepIn,
  timelinesIn,
  type Checkpoint,
} from './checkpoint';
import type { Durations } from './flow/batch-sizer';
import { Models } from './models';
import type { EngineSetup } from './setup';

/** A commit that is saved. */
export interface Committed {
  checkpoint: Checkpoint;
  /** By timeline. */
  states: readonly TimelineState[];
  waitsForModel: boolean;
}

export class Committer {
  /** A watermark of the last commit stopped early, at a time whose model was not yet known. */
  waitsForModel = false;

  private constructor(
    private readonly setup: EngineSetup,
    /** Each rule's number in the store. */
    private readonly ids: readonly number[],
    readonly shard: Address<ToShard>,
    readonly trigger: Address<ToTrigger>,
    readonly outbox: Outbox,
    readonly models: Models,
    /** These three are as of the last commit, which may not be saved yet. */
    public checkpoint: Checkpoint,
    public status: ShardStatus,
    private times: readonly TimelineTime[],
  ) {}

  /** Starts the shard and the trigger from the last commit in the store. */
  static async open(setup: EngineSetup, header: Header, system: ActorSystem, counters: Counters): Promise<Committer> {
    const { plan, options, store, sinkFactories, clock, log } = setup;
    const checkpoint = checkpointIn(store);
    const ids = header.rules.map(({ id }) => id);
    const timelines = timelinesIn(checkpoint, plan.timelines, ids);
    const saved = new Map(checkpoint.rules.map(([id, states, since]) => [id, { states, since }]));
    const { keys, trigger } = await (setup.openKeys ?? openKeys)({
      ...{ system, plan, store, counters, clock, log, ids },
      ticks: timelines,
      stored: ids.map((id) => saved.get(id)?.states ?? 0),
      maxActors: options.state.max_actors,
      maxKeySize: options.state.max_key_size,
    });
    const since = ids.map((id) => saved.get(id)?.since ?? Infinity);
    const { newest, time, closing } = checkpoint;
    const shard = new Shard(
      { system, plan, store, keys, clock, maxBatch: options.flow.max_batch },
      { timelines, newest, time, closing, since, sweep: sweepIn(checkpoint, plan.timelines, ids) },
    ).actor;
    const outbox = await Outbox.open(
      store,
      checkpoint.outbox,
      sinkFactories,
      options.state.max_outbox,
      (sink, records) =>
        log.warn({ sink, records }, 'dropping the unsent records of a sink that is no longer in the pipeline'),
    );
    const models = new Models(plan, ids, store, setup.shared?.peers, log);
    return new Committer(setup, ids, shard, trigger, outbox, models, checkpoint, keys.status, timelines);
  }

  get last(): Committed {
    const { checkpoint, status, waitsForModel } = this;
    const states = this.times.map(({ watermark, drain }, i) => ({ watermark, drain, due: status.dues[i] }));
    return { checkpoint, states, waitsForModel };
  }

  /** By timeline, as of the last commit. */
  get watermarks(): number[] {
    return this.times.map(({ watermark }) => watermark);
  }

  /** Whether a commit with no events would have work to do now, and when the clock alone may change that. */
  async review(paused: boolean): Promise<{ hasWork: boolean; recheckAt: number }> {
    const { models } = this;
    await this.setup.input.sendTicks(paused);
    const next = await ask<ToShard, NextWatermarks>(this.shard, (reply) => ({ type: 'status', reply }));
    const { dues, lateDues } = this.status;
    const reachable = belowCeilings(this.setup.plan.timelines, next.watermarks, models.ceilings);
    const isWorthMoving = (watermark: number, i: number): boolean =>
      watermark >= Math.min(dues[i], lateDues[i]) || (this.waitsForModel && watermark > this.times[i].watermark);
    const hasWork = reachable.some(isWorthMoving) || models.hasNews({ wanted: next.watermarks, dues });
    return { hasWork, recheckAt: next.recheckAt };
  }

  async prepare(
    asked: CommitKind,
    paused: boolean,
    onSaved: (committed: Committed, records: readonly SealedBatch[], durations: Durations) => void,
  ): Promise<PreparedCommit> {
    const { setup, outbox, models, ids } = this;
    const { input, plan, clock } = setup;
    const commit = this.checkpoint.commit + 1;
    const hasBacklog = input.hasBacklog();

    // 1. The readers send their events and ticks to the shard, and answer with their positions. A sweep reads nothing.
    const read = this.checkpoint.sweep ? undefined : await input.barrier(paused);

    // 2. The shard moves the watermarks and runs its key actors. The trigger turns their results into records.
    models.begin();
    const request: CommitRequest = {
      commit,
      kind: read?.kind ?? asked,
      forced: asked !== 'usual',
      models: models.versions,
      ceilings: models.ceilings,
    };
    const answer = await ask<ToShard, CommitAnswer>(this.shard, (reply) => ({ type: 'commit', request, reply }));
    const { records, samples } = await takeRecords(this.trigger);
    const { wanted, status, changes } = answer;
    const { since, timelines, sweep, ...time } = answer.time;
    const watermarks = timelines.map(({ watermark }) => watermark);

    // 3. All that has changed, and the new records, go into one write.
    read?.writes.applyTo(changes);
    for (const sealed of records) outbox.append(sealed, clock.now(), changes);
    models.save({ wanted, dues: status.dues }, watermarks, samples, changes);
    const rules: Checkpoint['rules'] = plan.rules
      .filter(({ indexed }) => !indexed)
      .map(({ index }) => [ids[index], status.states[index], since[index]]);
    this.checkpoint = {
      ...time,
      ...storedTimelines(timelines, plan.timelines, ids),
      ...(sweep && { sweep: storedSweep(sweep, plan.timelines, ids) }),
      commit,
      outbox: outbox.tail,
      rules,
    };
    this.status = status;
    this.times = timelines;
    this.waitsForModel = watermarks.some((watermark, i) => watermark < wanted[i]);
    putCheckpoint(changes, this.checkpoint);
    const { last } = this;
    return {
      hasBacklog,
      save: () => changes.write(true),
      announce(durations) {
        // 4. Only now may the sinks see the records: nothing leaves before it is saved.
        outbox.head = last.checkpoint.outbox;
        read?.onSaved();
        onSaved(last, records, durations);
      },
    };
  }
}
