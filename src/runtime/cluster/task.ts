// What a process runs for the cluster, one task for each source partition and shard, and how a task is kept running.
import type { CommitKind } from '../../actors/protocol';
import type { SheddingController } from '../../actors/reader/shedding/controller';
import { backOff, type Cancel } from '../../base/clock';
import type { Counters } from '../../base/counters';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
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

/** What a process's tasks share. */
export interface TaskSetup extends RunSetup {
  names: Names;
  topology: Topology;
  metadata: ClusterMetadata;
  folder: Folder;
  counters: Counters;
  controller: SheddingController;
  reporter: Pick<Reporter, 'report'>;
  deadLetters: DeadLetterFile;
  /** For a run with an end: by partition, where that is, and what the readers are to do once all are there. */
  drain: { ends: ReadonlyMap<string, number>; watermark: number; ending: CommitKind } | undefined;
  /** Whether no other process can have been given this one's tasks. */
  isSure(): boolean;
}

export interface Task {
  /** Takes its transactional id, carries on from its last commit, and works until it is stopped. */
  run(): Promise<void>;
  /** Commits what it has, and ends. */
  stop(): void;
  /** Ends with nothing more written. */
  abort(): void;
  /** Has it look at the clock and at the drain. */
  nudge(): void;
  status(): Partial<Status>;
  /** Its last committed position. */
  offset(): GroupOffset | undefined;
}

/** How long a stop may take, which is longer than an engine gives its sinks. In ms. */
const STOP_PATIENCE = 12_000;
const MOST_BACK_OFF = 2000;

export const isFatal = (error: unknown): boolean =>
  error instanceof FatalError || error instanceof PipelineError || isDenied(error);

/** Supervises a task. After any fault in Kafka nobody knows what was committed, so the task starts again from there. */
export class TaskRunner {
  task: Task | undefined;
  ending = false;
  /** It never rejects. */
  readonly done: Promise<void>;
  private readonly signal: Signal;
  private endPatience: Cancel | undefined;

  constructor(
    private readonly name: string,
    private readonly setup: Pick<TaskSetup, 'clock' | 'log' | 'isSure'>,
    create: () => Task,
    fail: (error: unknown) => void,
  ) {
    this.signal = new Signal(setup.clock);
    this.done = this.keep(create)
      .catch(fail)
      .finally(() => this.endPatience?.());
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
    const { clock, log, isSure } = this.setup;
    for (let failures = 0; !this.ending;) {
      const began = clock.now();
      try {
        // Taking the id would shut out a rightful owner. That loses nothing, but makes it start again.
        if (isSure()) return await (this.task = create()).run();
      } catch (error) {
        if (isFatal(error)) throw error;
        if (this.ending) return;
        failures = clock.now() - began > 10 * MOST_BACK_OFF ? 1 : failures + 1;
        if (failures === 1)
          log.warn({ task: this.name, reason: messageOf(error) }, 'starting a task again from its last commit');
      } finally {
        this.task = undefined;
      }
      await this.signal.wait(clock.now() + Math.min(backOff(failures + 1), MOST_BACK_OFF));
    }
  }
}
