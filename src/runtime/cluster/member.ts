// One process of a cluster: it agrees on the pipeline, joins the group, and runs the tasks that it is given.
import { backOff, type Cancel } from '../../clock';
import { FatalError, messageOf, PipelineError } from '../../errors';
import { Valve } from '../../flow/valve';
import { Cluster } from '../../kafka/cluster';
import { summarise, type Summary } from '../../monitor/summary';
import { Tally } from '../../monitor/tally';
import { openPlanFiles } from '../../pipeline/plan-files';
import { DeadLetterFile } from '../../sinks/dead-letter';
import { Reporter } from '../reporter';
import type { RunSetup } from '../setup';
import { Board, CONTROL_PARTITIONS, NEWS } from './board';
import { enrol, fingerprintOf, settleCharter, type Council } from './charter';
import { Discovery } from './discovery';
import { Duties } from './duties';
import { playFinale } from './finale';
import { Folder } from './folder';
import { Membership } from '../../kafka/membership';
import { Health } from '../../monitor/health';
import type { View } from '../../monitor/view';
import { isFatal, type TaskSetup } from './task';
import { ensureTopic, namesOf, type Names } from './topics';

/** All in ms. */
const NUDGE_EVERY = 100;
const DISCOVER_EVERY = 5000;
/** How long a run that has an end waits for brokers and topics at its start. */
const START_PATIENCE = 15_000;

const NO_DUTIES: Omit<View, 'ready'> = {
  paused: false,
  estimate: undefined,
  watermark: -Infinity,
  keys: 0,
  actors: 0,
  sinks: [],
  partitions: [],
  shards: [],
};

export class Member {
  /** Resolves once it has joined the group; `done` once nothing is left running. Both reject if it fails first. */
  readonly started: Promise<void>;
  readonly done: Promise<Summary>;
  private readonly names: Names;
  private readonly cluster: Cluster;
  private readonly discovery: Discovery;
  readonly tally: Tally;
  readonly health: Health;
  private hasJoined = false;
  /** What to undo at the end, last first. */
  private readonly cleanups: (Cancel | (() => Promise<void>))[] = [];
  private duties: Duties | undefined;
  private membership: Membership | undefined;
  private ended = false;
  private failure: { error: unknown } | undefined;
  private onJoined!: () => void;
  private onEnded!: () => void;

  /** Without `readsOn`, a run with an end only finishes what has been read. */
  constructor(
    private readonly setup: RunSetup,
    private readonly wish = { readsOn: true },
  ) {
    const { options, plan, clock } = setup;
    this.names = namesOf(options, options.cluster!.shards);
    this.cluster = new Cluster(this.names.connection, clock);
    this.discovery = new Discovery(plan, clock);
    this.tally = new Tally(plan);
    this.health = new Health(options.flow, this.tally);
    const startedAt = clock.now();
    const joined = new Promise<void>((resolve) => (this.onJoined = resolve)).then(() => void (this.hasJoined = true));
    const ended = new Promise<void>((resolve) => (this.onEnded = resolve));
    const opening = this.open().catch((error: unknown) => this.ended || this.fail(error));
    this.done = ended
      .then(() => this.close(opening))
      .then(() => summarise(this.tally, plan, (clock.now() - startedAt) / 1000));
    this.started = Promise.race([joined, this.done.then(() => {})]);
    // The owner may wait for either one alone.
    for (const promise of [this.started, this.done]) promise.catch(() => {});
  }

  /** It is ready once it has joined, and has restored every shard that it was given. */
  view(): View {
    const view = this.duties?.view() ?? NO_DUTIES;
    return { ...view, ready: this.hasJoined && !this.ended && view.shards!.every(({ ready }) => ready) };
  }

  /** Commits, and hands its tasks over. */
  stop(): Promise<Summary> {
    this.ended = true;
    this.onEnded();
    return this.done;
  }

  /** Stops with nothing more saved or sent. */
  readonly fail = (error: unknown): void => {
    const isNamed = error instanceof FatalError || error instanceof PipelineError;
    this.failure ??= { error: isNamed ? error : new FatalError(messageOf(error), { cause: error }) };
    void this.duties?.abort();
    void this.stop();
  };

  private async open(): Promise<void> {
    const { setup, cluster, names, tally, cleanups } = this;
    const { options, plan, mode, clock, log } = setup;
    const { shards, replicas } = options.cluster!;
    cleanups.push(...(await openPlanFiles(plan, mode === 'follow', clock, log)));
    const folder = await Folder.take(setup.dir);
    const deadLetters = new DeadLetterFile(folder.path, options.state.max_dead_letters, log);
    cleanups.push(folder.release, () => deadLetters.close());

    const deadline = mode === 'follow' ? Infinity : clock.now() + START_PATIENCE;
    const persist = <Result>(work: () => Promise<Result>): Promise<Result> => this.persist(work, deadline);
    await persist(() => this.discovery.find(() => false));
    await persist(() => ensureTopic(cluster, names, 'control', CONTROL_PARTITIONS, replicas));
    const board = await persist(() => Board.open(cluster, names.control, log, this.fail));
    const council = { cluster, board, names, log };
    const charter = await persist(() => settleCharter(council, setup, setup.reset ?? []));
    for (const kind of ['shuffle', 'changelog'] as const)
      await persist(() => ensureTopic(cluster, names, kind, shards, replicas));
    const ends = await persist(() => this.discover(council, true));
    if (!this.wish.readsOn) {
      await persist(() => board.catchUp(NEWS));
      for (const { id, start } of board.roster!.partitions)
        ends.set(id, (board.readers.get(id)?.state.position as number | undefined) ?? start);
    }
    const cached = new Set(await folder.cachedShards());
    if (this.ended) return;

    const reporter = new Reporter(setup, this);
    const finale = mode === 'follow' ? undefined : { ends, watermark: -Infinity, ending: 'usual' as const };
    const isSure = (): boolean => this.membership!.isSure;
    const valve = new Valve(options.flow.max_delay);
    this.join({ ...setup, valve, names, charter, board, folder, tally, reporter, deadLetters, finale, isSure }, cached);
    void this.watchTopics(council);
  }

  private join(setup: TaskSetup, cached: Set<number>): void {
    const { cluster, names, fail } = this;
    const { board, charter, clock, log } = setup;
    const duties = (this.duties = new Duties(setup, cached, () => this.ended || membership.askForRound(), fail));
    const membership = (this.membership = new Membership(cluster, {
      group: names.group,
      protocol: `picket-${fingerprintOf(charter)}`,
      topics: [...names.connection.topics, names.shuffle],
      log,
      claim: () => duties.claim(),
      share: (claims) => duties.share(claims),
      assigned: (tasks) => this.ended || (duties.take(tasks), this.onJoined()),
      lost() {
        log.warn({}, 'the group has gone on without this process; it joins again');
        void duties.abort();
      },
      offsets: () => duties.offsets(),
      fail,
    }));
    let { roster, charter: agreed } = board;
    board.listeners.add(() => {
      if (board.roster !== roster) membership.askForRound();
      if (board.charter !== agreed && fingerprintOf(board.charter!) !== fingerprintOf(charter))
        fail(
          new FatalError(
            'the cluster has gone on with another pipeline while this process was out of touch: start it with that one',
          ),
        );
      ({ roster, charter: agreed } = board);
    });
    membership.attend().catch(fail);

    let cancel: Cancel;
    const nudge = (): void => {
      duties.nudge();
      cancel = clock.after(NUDGE_EVERY, nudge);
    };
    nudge();
    this.cleanups.push(() => cancel());
    if (!setup.finale) return;
    this.persist(() => playFinale(setup, cluster, () => duties.nudge()), Infinity).then(
      () => void this.stop(),
      (error: unknown) => this.ended || fail(error),
    );
  }

  /** Returns where each partition now ends. */
  private async discover(council: Council, atStart: boolean): Promise<Map<string, number>> {
    const known = new Set(council.board.roster?.partitions.map(({ id }) => id));
    const { partitions, ends } = await this.discovery.find((id) => known.has(id));
    council.board.hearEnds(ends);
    // A run with an end keeps to the partitions that it began with.
    if (atStart || this.setup.mode === 'follow') await enrol(council, partitions, atStart);
    return ends;
  }

  private async watchTopics(council: Council): Promise<void> {
    for (;;) {
      await this.cluster.sleep(DISCOVER_EVERY);
      if (this.ended) return;
      // The tasks report outages.
      await this.discover(council, false).catch((error: unknown) => this.setup.log.debug({}, messageOf(error)));
    }
  }

  private async persist<Result>(work: () => Promise<Result>, deadline: number): Promise<Result> {
    const { clock, log } = this.setup;
    for (let failures = 1, logged = ''; ; failures++) {
      try {
        return await work();
      } catch (error) {
        if (this.ended || isFatal(error) || clock.now() >= deadline) throw error;
        // Processes that start together shut each other out of the charter, which is not worth a line.
        if (failures > 2 && messageOf(error) !== logged)
          log.warn({}, `Waiting for Kafka. ${(logged = messageOf(error))}`);
        await this.cluster.sleep(Math.min(backOff(failures), DISCOVER_EVERY) * (0.5 + Math.random() / 2));
      }
    }
  }

  private async close(opening: Promise<unknown>): Promise<void> {
    await (this.failure ? this.duties?.abort() : this.duties?.stop());
    await this.membership?.leave();
    this.cluster.close();
    this.discovery.close();
    await opening;
    for (const cleanup of this.cleanups.reverse()) await cleanup();
    if (this.failure) throw this.failure.error;
  }
}
