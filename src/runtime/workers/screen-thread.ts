// A thread that screens pieces of input for the readers.
import { parentPort, workerData } from 'node:worker_threads';
import { Screener } from '../../actors/reader/screening/screener';
import { preparePipeline } from '../../plan/prepare';
import {
  DONE,
  fingerprintOf,
  PLACE_BYTES,
  PLACES,
  TAKEN,
  type Answer,
  type Offer,
  type ScreenSetup,
} from './screen-protocol';

const { pipeline, functions, port, memory, claims, handled } = workerData as ScreenSetup;

function absent(): never {
  throw new Error("a program's function runs only on the main thread");
}

const { plan } = preparePipeline({
  ...pipeline,
  functions: Object.fromEntries(functions.map((name) => [name, absent])),
});
const screeners = plan.inputs.map((input) => new Screener(input));

port.on('message', ({ serial, job, length }: Offer) => {
  const place = serial % PLACES;
  if (Atomics.compareExchange(claims, place, serial, TAKEN) === serial) {
    const bytes = Buffer.from(memory, place * PLACE_BYTES, length);
    port.postMessage({ serial, screened: screeners[job.input].screen({ ...job, bytes }) } satisfies Answer);
    Atomics.compareExchange(claims, place, TAKEN, DONE);
    Atomics.notify(claims, place);
  }
  Atomics.add(handled, 0, 1);
});
parentPort!.postMessage(fingerprintOf(plan));
