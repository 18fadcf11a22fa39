// One process of a cluster: it agrees on the pipeline, joins the group, and runs the tasks that it is given.
import { SheddingController } from '../../actors/reader/shedding/controller';
import { backOff, type Cancel } from '../../base/clock';
import { Counters } from '../../base/counters';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
import type { Problems } from '../../base/problems';
import { KafkaClient } from '../../io/kafka/client';
import { MissingTopicError } from '../../io/kafka/faults';
import { Membership } from '../../io/kafka/groups/membership';
import { checkVersions } from '../../io/kafka/preflight';
import { Waiting } from '../../io/kafka/waiting';
import { openPlanFiles } from '../../plan/files';
import { DeadLetterFile } from '../../sinks/dead-letter';
import type { RunSetup } from '../setup';
import { Health } from '../status/health';
import { Reporter } from '../status/reporter';
import type { Status } from '../status/status';
import { summarise, type Summary } from '../status/summary';
import { Assignment } from './assignment';
import { Discovery, type Discovered } from './discovery';
import { drainCluster } from './drain';
import { Folder } from './folder';
import { ClusterMetadata, CONTROL_PARTITIONS, REPORTS_PARTITION } from './metadata';
import { ReplicaCheck } from './replicas';
import { GONE, isFatal, type TaskSetup } from './task';
import { ensureTopic, namesOf, type Names } from './topics';
import { agreeOnTopology, fingerprintOf, registerPartitions, type MetadataAccess } from './topology';

/** All in ms. */
const NUDGE_EVERY = 100;
const DISCOVER_EVERY = 5000;
/** How long a run that has an end waits for brokers and topics at its start. */
const START_PATIENCE = 15_000;

const NO_TASKS: Omit<Status, 'ready'> = {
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
  /**
   * `started` resolves once the process has joined the group, and `done` once nothing is left running. Both reject if
   * the process fails first.
   */
  readonly started: Promise<void>;
  readonly done: Promise<Summary>;
  private readonly names: Names;
  private readonly client: KafkaClient;
  private readonly discovery: Discovery;
  readonly counters: Counters;
  readonly health: Health;
  private readonly problems: Problems;
  private hasJoined = false;
  /** What to undo at the end, last first. */
  private readonly cleanups: (Cancel | (() => Promise<void>))[] = [];
  private assignment: Assignment | undefined;
  private membership: Membership | undefined;
  private ended = false;
  /** Calls off the first load of the tables. */
  private readonly loading = new AbortController();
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
    this.client = new KafkaClient(this.names.connection, clock);
    this.discovery = new Discovery(plan, clock);
    this.counters = new Counters(plan);
    this.health = new Health(setup, this.counters);
    this.problems = this.health.problems.scope();
    const startedAt = clock.now();
    const joined = new Promise<void>((resolve) => (this.onJoined = resolve)).then(() => void (this.hasJoined = true));
    const ended = new Promise<void>((resolve) => (this.onEnded = resolve));
    const opening = this.open().catch((error: unknown) => this.ended || this.fail(error));
    this.done = ended
      .then(() => this.close(opening))
      .then(() => summarise(this.counters, plan, (clock.now() - startedAt) / 1000));
    this.started = Promise.race([joined, this.done.then(() => {})]);
    // The owner may wait for only one of the two promises.
    for (const promise of [this.started, this.done]) promise.catch(() => {});
  }

  /** The process is ready once it has joined the group and restored every shard that is assigned to it. */
  status(): Status {
    const status = this.assignment?.status() ?? NO_TASKS;
    return { ...status, ready: this.hasJoined && !this.ended && status.shards!.every(({ ready }) => ready) };
  }

  /** Commits, and hands this process's tasks over to the other processes. */
  stop(): Promise<Summary> {
    this.ended = true;
    this.loading.abort();
    this.onEnded();
    return this.done;
  }

  /** Stops with nothing more saved or sent. */
  readonly fail = (error: unknown): void => {
    const isNamed = error instanceof FatalError || error instanceof PipelineError;
    this.failure ??= { error: isNamed ? error : new FatalError(messageOf(error), { cause: error }) };
    void this.assignment?.abort();
    void this.stop();
  };

  private async open(): Promise<void> {
    const { setup, client, names, counters, problems, cleanups } = this;
    const { options, plan, mode, clock, log } = setup;
    const { shards, replicas } = options.cluster!;
    cleanups.push(...(await openPlanFiles(plan, mode === 'follow', { clock, log, problems }, this.loading.signal)));
    const folder = await Folder.take(setup.dir);
    const deadLetters = new DeadLetterFile(folder.path, options.state.max_dead_letters);
    cleanups.push(folder.release, () => deadLetters.close());

    const deadline = mode === 'follow' ? Infinity : clock.now() + START_PATIENCE;
    const persist = <Result>(work: () => Promise<Result>): Promise<Result> => this.persist(work, deadline);
    await this.persist(() => this.checkSources(), deadline, 'sources');
    await persist(() => checkVersions(client, 'group', 'transactions'));
    await persist(() => ensureTopic(client, names, 'control', CONTROL_PARTITIONS, replicas));
    const metadata = await persist(() => ClusterMetadata.open(client, names.control, problems, this.fail));
    const access = { client, metadata, names, log };
    // A topic that has never existed must not get into the topology.
    await this.persist(() => this.find(metadata, 'settle'), deadline, 'sources');
    const topology = await persist(() => agreeOnTopology(access, setup, setup.reset ?? []));
    for (const kind of ['shuffle', 'changelog'] as const)
      await persist(() => ensureTopic(client, names, kind, shards, replicas));
    const ends = await persist(() => this.discover(access, true));
    if (!this.wish.readsOn) {
      await persist(() => metadata.catchUp(REPORTS_PARTITION));
      for (const { id, start } of metadata.partitionSet!.partitions)
        ends.set(id, (metadata.readers.get(id)?.state.position as number | undefined) ?? start);
    }
    const cached = new Set(await folder.cachedShards());
    if (this.ended) return;

    const reporter = new Reporter(setup, this);
    const drain = mode === 'follow' ? undefined : { ends, watermark: -Infinity, ending: 'usual' as const };
    const isSure = (): boolean => this.membership!.isSure;
    const controller = new SheddingController(options.flow.max_delay);
    this.join(
      {
        ...setup,
        controller,
        names,
        topology,
        metadata,
        folder,
        counters,
        problems,
        reporter,
        deadLetters,
        drain,
        isSure,
      },
      cached,
    );
    void this.watchTopics(access, drain?.ends);
  }

  private join(setup: TaskSetup, cached: Set<number>): void {
    const { client, names, fail } = this;
    const { metadata, topology, clock, log } = setup;
    const assignment = (this.assignment = new Assignment(
      setup,
      cached,
      () => this.ended || membership.requestRebalance(),
      fail,
    ));
    const membership = (this.membership = new Membership(client, {
      group: names.group,
      protocol: `picket-${fingerprintOf(topology)}`,
      topics: [...names.connection.topics, names.shuffle],
      problems: setup.problems,
      claim: () => assignment.claim(),
      share: (claims) => assignment.share(claims),
      assigned: (tasks) => this.ended || (assignment.take(tasks), this.onJoined()),
      lost() {
        log.warn({}, 'the group has gone on without this process; it joins again');
        void assignment.abort();
      },
      offsets: () => assignment.offsets(),
      fail,
    }));
    let { partitionSet, topology: agreed } = metadata;
    metadata.listeners.add(() => {
      if (metadata.partitionSet !== partitionSet) membership.requestRebalance();
      if (metadata.topology !== agreed && fingerprintOf(metadata.topology!) !== fingerprintOf(topology))
        fail(
          new FatalError(
            'the cluster has gone on with another pipeline while this process was out of touch: start it with that one',
          ),
        );
      ({ partitionSet, topology: agreed } = metadata);
    });
    membership.attend().catch(fail);

    let cancel: Cancel;
    const nudge = (): void => {
      assignment.nudge();
      cancel = clock.after(NUDGE_EVERY, nudge);
    };
    nudge();
    this.cleanups.push(() => cancel());
    if (!setup.drain) return;
    this.persist(() => drainCluster(setup, client, () => assignment.nudge()), Infinity).then(
      () => void this.stop(),
      (error: unknown) => this.ended || fail(error),
    );
  }

  /** A pipeline whose sources are wrong makes no topics. But a cluster that exists may have outlived a source's topic. */
  private async checkSources(): Promise<void> {
    try {
      await this.discovery.find(() => false);
      await this.discovery.checkReading();
    } catch (error) {
      if (!(error instanceof MissingTopicError)) throw error;
      await this.client.refresh([this.names.control]).catch(() => Promise.reject(error));
    }
  }

  private find({ partitionSet }: ClusterMetadata, how: 'settle' | 'survey'): Promise<Discovered> {
    const ids = new Set(partitionSet?.partitions.map(({ id }) => id));
    return this.discovery.find((id) => ids.has(id), partitionSet?.partitions, how);
  }

  /**
   * Returns where each partition now ends. It also lowers `drainEnds`, since a partition that is deleted or made anew
   * will never reach its old end.
   */
  private async discover(
    access: MetadataAccess,
    atStart: boolean,
    drainEnds?: Map<string, number>,
  ): Promise<Map<string, number>> {
    const found = await this.find(access.metadata, atStart ? 'settle' : 'survey');
    const ends = new Map(Array.from(found.bounds, ([id, { end }]) => [id, end]));
    for (const { id } of found.gone) ends.set(id, GONE);
    drainEnds?.forEach((end, id) => drainEnds.set(id, Math.min(end, ends.get(id) ?? end)));
    access.metadata.setEndOffsets(new Map(Array.from(found.bounds, ([id, { highWatermark }]) => [id, highWatermark])));
    // A run with an end reads only the partitions that existed at its start.
    if (atStart || this.setup.mode === 'follow') await registerPartitions(access, found, atStart);
    return ends;
  }

  private async watchTopics(access: MetadataAccess, drainEnds: Map<string, number> | undefined): Promise<void> {
    const replicas = new ReplicaCheck(this.client, this.names, this.setup.options.cluster!.replicas, this.problems);
    const waiting = new Waiting(this.problems);
    for (let failures = 0; ;) {
      // The tasks report outages.
      await replicas.run().catch((error: unknown) => this.setup.log.debug({}, messageOf(error)));
      await this.client.sleep(DISCOVER_EVERY);
      if (this.ended) return;
      try {
        await this.discover(access, false, drainEnds);
        failures = 0;
        waiting.end();
      } catch (error) {
        const cause = `New partitions cannot be found or shared out: ${messageOf(error)}`;
        if (++failures >= 3 && !this.ended) waiting.for('cluster_failing', 'new partitions', cause);
      }
    }
  }

  private async persist<Result>(
    work: () => Promise<Result>,
    deadline: number,
    waitsFor: 'sources' | 'cluster' = 'cluster',
  ): Promise<Result> {
    const { clock } = this.setup;
    const waiting = new Waiting(this.problems);
    for (let failures = 1; ; failures++) {
      try {
        const result = await work();
        waiting.end();
        return result;
      } catch (error) {
        if (this.ended || isFatal(error) || clock.now() >= deadline) throw error;
        // Processes that start together fence each other at the metadata lock, so the first failures are no problem.
        if (failures > 2 && waitsFor === 'sources') waiting.forSource(this.discovery.topics, error);
        else if (failures > 2) waiting.for('cluster_failing', this.names.control, error);
        await this.client.sleep(Math.round(Math.min(backOff(failures), DISCOVER_EVERY) * (0.5 + Math.random() / 2)));
      }
    }
  }

  private async close(opening: Promise<unknown>): Promise<void> {
    await (this.failure ? this.assignment?.abort() : this.assignment?.stop());
    await this.membership?.leave();
    this.client.close();
    this.discovery.close();
    await opening;
    for (const cleanup of this.cleanups.reverse()) await cleanup();
    if (this.failure) throw this.failure.error;
  }
}
