// The commit: state, timers, latches, source positions and new records are saved together or not at all.
import type { Batch } from '../actors/batch';
import type { ActorSystem } from '../actors/system';
import type { SealedBatch } from '../rules/records/sealed';
import type { RecordWriter } from '../rules/records/writer';
import type { Tick } from '../rules/state';
import { outlook, pastAll, type Outlook } from '../rules/watermark';
import type { Header } from '../store/header';
import { CHECKPOINT } from '../store/keys';
import { Outbox, START, type OutboxOffset } from '../store/outbox';
import { pack, read } from '../store/snapshot';
import type { Store } from '../store/store';
import type { Durations } from './flow/batch-sizer';
import type { CommitKind, Inflow } from './input';
import { openKeys, type Keys } from './keys';
import { Models } from './models';
import type { EngineSetup } from './setup';

/** The pipeline's own state, saved with every commit. */
export interface Checkpoint extends Tick {
  commit: number;
  /** The newest event's time. */
  newest: number;
  /** The watermark that closes every window, and that which also resolves every alert. */
  closing: number;
  horizon: number;
  outbox: OutboxOffset;
  /** For each rule but Sigma's detections: its number in the store, how many states it has there, and the earliest event time since it was added. */
  rules: [id: number, states: number, since: number][];
}

export interface Saved {
  checkpoint: Checkpoint;
  events: number;
  records: readonly SealedBatch[];
  positions: ReadonlyMap<string, unknown>;
  durations: Omit<Durations, 'read'>;
}

interface Parts {
  setup: EngineSetup;
  intake: Inflow;
  outbox: Outbox;
  keys: Keys;
  models: Models;
  /** Each rule's number in the store. */
  ids: readonly number[];
}

const FIRST: Checkpoint = {
  commit: 0,
  watermark: -Infinity,
  limit: Infinity,
  newest: -Infinity,
  closing: -Infinity,
  horizon: -Infinity,
  outbox: START,
  rules: [],
};

export const checkpointIn = (store: Store): Checkpoint => read<Checkpoint>(store, CHECKPOINT) ?? FIRST;

export class Committer {
  /** The write of the last commit, and what follows it, while that is under way. It rejects if the store fails. */
  saving: Promise<void> | undefined;
  /** The last commit's watermark stopped short, at a time whose model was not yet known. */
  held = false;

  private constructor(
    readonly parts: Parts,
    public checkpoint: Checkpoint,
  ) {}

  /** Carries on from the last commit in the store. */
  static async open(
    setup: EngineSetup,
    header: Header,
    system: ActorSystem,
    intake: Inflow,
    writer: RecordWriter,
  ): Promise<Committer> {
    const { store, sinkFactories, log } = setup;
    const checkpoint = checkpointIn(store);
    const ids = header.rules.map(({ id }) => id);
    const counts = new Map(checkpoint.rules.map(([id, states]) => [id, states]));
    const stored = ids.map((id) => counts.get(id) ?? 0);
    const keys =
      setup.keys ?? (await openKeys({ ...setup, system, writer, watermark: checkpoint.watermark, ids, stored }));
    const outbox = await Outbox.open(
      store,
      checkpoint.outbox,
      sinkFactories.map(({ name }) => name),
      (sink, records) =>
        log.warn({ sink, records }, 'dropping the unsent records of a sink that is no longer in the pipeline'),
    );
    const models = new Models(setup.plan.rules, ids, store, setup.shared?.peers, log);
    return new Committer({ setup, intake, outbox, keys, models, ids }, checkpoint);
  }

  /** Where the watermark could go now, and whether a commit would then have work to do. */
  outlook(paused: boolean): Outlook & { closes: boolean } {
    const { intake, keys, models, setup } = this.parts;
    const { watermark, horizon } = this.checkpoint;
    const now = setup.clock.now();
    const { due } = keys.standing;
    const next = outlook(intake.ticks(now, paused), { watermark, due, horizon }, now);
    const reachable = Math.min(next.watermark, models.ceiling);
    const closes =
      reachable >= due || (this.held && reachable > watermark) || models.hasNews({ wanted: next.watermark, due });
    return { ...next, closes };
  }

  /**
   * Resolves after step 1, so that the next batch is read while this one is saved. A `flush` closes every window
   * that earlier commits left open; the `last` one also asks for last rows.
   */
  async commit(batch: Batch, paused: boolean, asked: CommitKind, onSaved: (saved: Saved) => void): Promise<void> {
    const { setup, intake, outbox, keys, models, ids } = this.parts;
    const { store, clock, plan } = setup;
    // Actors may read the store, so it must hold the commit before.
    const askedAt = clock.now();
    await this.saving;
    const began = clock.now();
    const before = this.checkpoint;
    const commit = before.commit + 1;
    const newest = Math.max(before.newest, intake.newest());
    // In a cluster it is the readers that flush, by moving their watermarks.
    const kind = intake.ending?.() ?? asked;
    const wanted =
      asked === 'usual'
        ? this.outlook(paused).watermark
        : Math.max(before.watermark, before.closing, pastAll(newest, plan.rules));
    models.begin();
    const watermark = Math.max(before.watermark, Math.min(wanted, models.ceiling));
    this.held = watermark < wanted;
    // What a flush holds back stays so until the watermark moves, which is when its timers fire.
    const tick: Tick = {
      watermark,
      limit: kind !== 'usual' ? newest : watermark > before.watermark ? Infinity : before.limit,
    };
    const starts = new Map(before.rules.map(([id, , since]) => [id, since]));
    const since = ids.map((id) => Math.min(starts.get(id) ?? Infinity, batch.earliest));
    const learnsUntil = plan.rules.map(({ alert, index }) => since[index] + (alert?.learn ?? 0));
    const changes = store.changes();

    // 1. Take the readers' positions and their batch, and wait until every key actor and the trigger have answered.
    const positions = intake.save(changes);
    await keys.take(
      batch,
      { tick, committed: before, commit, last: kind === 'last', learnsUntil, eras: models.eras },
      changes,
    );
    const closing = Math.max(before.closing, keys.standing.closing);
    const horizon = Math.max(before.horizon, closing, keys.standing.horizon);
    const records = batch.writer.buffer.take();

    // 2. Write what changed and the new records as one batch, synced.
    const processed = clock.now();
    for (const sealed of records) outbox.append(sealed, processed, changes);
    const rules: Checkpoint['rules'] = plan.rules
      .filter(({ indexed }) => !indexed)
      .map(({ index }) => [ids[index], keys.standing.states[index], since[index]]);
    const checkpoint = (this.checkpoint = { ...tick, commit, newest, closing, horizon, outbox: outbox.tail, rules });
    models.save({ wanted, due: keys.standing.due }, watermark, batch.writer.samples, changes);
    changes.put(CHECKPOINT, pack(checkpoint));
    this.saving = changes.write(true).then(() => {
      // 3. Only now may the sinks see the records: nothing leaves before it is saved.
      outbox.head = checkpoint.outbox;
      this.saving = undefined;

      // 4. Wake the sinks, tell the source, and report progress.
      const durations = { wait: began - askedAt, process: processed - began, save: clock.now() - processed };
      onSaved({ checkpoint, events: batch.events, records, positions, durations });
    });
  }
}
