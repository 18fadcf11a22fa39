// The threads that screen input, as a reader sees them. They only help: whatever they have not done, the reader does.
import type { Input } from '../../../plan/plan';
import type { Screened, ScreenJob } from './screener';

/** A job that has been offered to the threads. */
export interface Ticket {
  /** Takes the job back. Returns false if a thread has already begun it. */
  withdraw(): boolean;
  /** What the thread has found, if it is done. `bytes` are those of the job. */
  answer(): { bytes: Uint8Array; screened: Screened | undefined } | undefined;
  /** Waits a moment for the answer. */
  wait(): void;
}

export interface Screeners {
  /** About the size of one job. */
  readonly pieceBytes: number;
  /** Whether threads can screen this input's events. */
  suit(input: Input): boolean;
  /** Whether any thread is running, and has room for jobs. */
  isReady(): boolean;
  /** The main thread has spent so long on input that threads could have screened, and so much more of it is waiting. In ms. */
  noteLoad(spent: number, waiting: number): void;
  /** Copies the job's bytes. */
  offer(job: ScreenJob): Ticket | undefined;
}
