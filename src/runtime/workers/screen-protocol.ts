// What the main thread and the screening threads share. Neither side waits for its event loop, since both are busy.
import type { MessagePort } from 'node:worker_threads';
import type { Screened, ScreenJob } from '../../actors/reader/screening/screener';
import { KIB } from '../../base/limits';
import type { Pipeline } from '../../config/schema';
import type { Plan } from '../../plan/plan';

/** So many jobs can be open. A newer job takes the place of the oldest. */
export const PLACES = 128;
/** Each place has so much of the shared memory. New memory for each job would make V8 collect its whole heap often. */
export const PLACE_BYTES = 80 * KIB;

/** In `claims`, a job's place has its serial number while the job is on offer, and else one of these. */
export const [FREE, TAKEN, DONE] = [0, -1, -2];

export interface ScreenSetup {
  /** It has no functions. Those named in `functions` exist only on the main thread. */
  pipeline: Pipeline;
  functions: string[];
  port: MessagePort;
  memory: SharedArrayBuffer;
  claims: Int32Array;
  /** How many jobs the thread has been through. */
  handled: Int32Array;
}

export interface Offer {
  serial: number;
  job: Omit<ScreenJob, 'bytes'>;
  /** The length of the bytes in the job's place. */
  length: number;
}

export interface Answer {
  serial: number;
  screened: Screened | undefined;
}

/** A thread plans the pipeline by itself. This text differs if a rule's file has changed since the main thread read it. */
export const fingerprintOf = ({ inputs }: Plan): string =>
  JSON.stringify(inputs.map(({ fields, rules, sigma }) => [fields, rules.length, sigma?.version]));
