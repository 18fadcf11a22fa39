// What a process runs for the cluster, one task for each source partition and shard, and how a task is kept running.
import type { CommitKind } from '../../actors/protocol';
import type { SheddingController } from '../../actors/reader/shedding/controller';
import { backOff, type Cancel } from '../../base/clock';
import type { Counters } from '../../base/counters';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
import type { Problems } from '../../base/problems';
import { Signal } from '../../base/signal';
import { isDenied } from '../../io/kafka/faults';
import type { GroupOffset } from '../../io/kafka/groups/group';
import type { DeadLetterFile } from '../../sinks/dead-letter';
import type { RunSetup } from '../setup';
import type { Reporter } from '../status/reporter';
import type { Status } from '../status/status';
import type { Folder } from './folder';
import type { ClusterMetadata, Topology } from './metadata';
import type { Names } from './topics';

/** In a drain, the end offset of a partition that no longer exists. */
export const GONE = -1;

/** What a process's tasks share. */
export interface TaskSetup extends RunSetup {
  names: Names;
  topology: Topology;
  metadata: ClusterMetadata;
  folder: Folder;
  counters: Counters;
  problems: Problems;
  controller: SheddingController;
  reporter: Pick<Reporter, 'report'>;
  deadLetters: DeadLetterFile;
  /**
   * For a run with an end: each partition's end offset, and what the readers must do once all have reached their ends.
   */
  drain: { ends: ReadonlyMap<string, number>; watermark: number; ending: CommitKind } | undefined;
  /** True if it is certain that this process's tasks have not been assigned to another process. */
  isSure(): boolean;
}

export interface Task {
  /** It has committed some input, or has none waiting. */
  readonly isWorking: boolean;
  /** Takes its transactional id, carries on from its last commit, and works until it is stopped. */
  run(): Promise<void>;
  /** Commits the work so far, and ends. */
  stop(): void;
  /** Ends with nothing more written. */
  abort(): void;
  /** Tells the task to check the clock and the drain. */
  nudge(): void;
  status(): Partial<Status>;
  /** The task's last committed offset. */
  offset(): GroupOffset | undefined;
}

/** How long a stop may take, which is longer than an engine gives its sinks. In ms. */
const STOP_PATIENCE = 12_000;
const MOST_BACK_OFF = 2000;
/** One restart is ordinary, as when a leader changes. A second is a problem if it comes within this many ms, or before any work. */
const RESTARTS_WITHIN = 120_000;

export const isFatal = (error: unknown): boolean =>
  error instanceof FatalError || error instanceof PipelineError || isDenied(error);

/**
 * Supervises a task. After any fault in Kafka it is unknown what was committed, so the task restarts from the last
 * commit that Kafka has.
 */
export class TaskRunner {
  task: Task | undefined;
  ending = false;
  /** It never rejects. */
  readonly done: Promise<void>;
  private readonly signal: Signal;
  /** Since the last failure. */
  private hasWorked = false;
  private endPatience: Cancel | undefined;

  constructor(
    private readonly name: string,
    private readonly setup: Pick<TaskSetup, 'clock' | 'log' | 'problems' | 'isSure'>,
    create: () => Task,
    fail: (error: unknown) => void,
  ) {
    this.signal = new Signal(setup.clock);
    this.done = this.keep(create)
      .catch(fail)
      .finally(() => this.endPatience?.());
  }

  nudge(): void {
    this.task?.nudge();
    if (!this.task?.isWorking) return;
    this.hasWorked = true;
    this.setup.problems.end('cluster_failing', this.name);
  }

  stop(): void {
    if (this.ending) return;
    this.ending = true;
    this.signal.raise();
    if (!this.task) return;
    this.task.stop();
    this.endPatience = this.setup.clock.after(STOP_PATIENCE, () => this.abort());
  }

  abort(): void {
    this.ending = true;
    this.signal.raise();
    this.task?.abort();
  }

  private async keep(create: () => Task): Promise<void> {
    const { clock, log, problems, isSure } = this.setup;
    for (let failures = 0, failedAt = -Infinity; !this.ending;) {
      const began = clock.now();
      try {
        // Taking the transactional id would fence the task's real owner. That loses nothing, but makes the owner
        // restart.
        if (isSure()) return await (this.task = create()).run();
      } catch (error) {
        if (isFatal(error)) throw error;
        if (this.ending) return;
        failures = clock.now() - began > 10 * MOST_BACK_OFF ? 1 : failures + 1;
        const reason = messageOf(error);
        if (clock.now() - failedAt < RESTARTS_WITHIN || (failedAt > -Infinity && !this.hasWorked)) {
          const cause = `The cluster's task '${this.name}' keeps starting again from its last commit: ${reason}`;
          problems.raise({ kind: 'cluster_failing', subject: this.name, cause });
        } else log.warn({ task: this.name, reason }, 'starting a task again from its last commit');
        failedAt = clock.now();
        this.hasWorked = false;
      } finally {
        this.task = undefined;
      }
      await this.signal.wait(clock.now() + Math.min(backOff(failures + 1), MOST_BACK_OFF));
    }
  }
}
