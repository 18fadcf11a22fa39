// Sends messages when they are due, and never faster than their destination takes them.
import type { Writable } from 'node:stream';
import type { Clock } from '../base/clock';

export interface Outgoing {
  /** When the message is due, in ms. */
  time: number;
  key: string | null;
  value: string;
}

/** Sends messages, and resolves once they are accepted. Resolves to false if the reader wants no more. */
export type Destination = (messages: Outgoing[]) => Promise<boolean>;

const BATCH = 2000;
/** The shortest wait, so that a high rate goes out in batches. */
const TICK_MS = 10;

export function* inBatches(messages: Iterable<Outgoing>): Generator<Outgoing[]> {
  let batch: Outgoing[] = [];
  for (const message of messages) {
    if (batch.push(message) < BATCH) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}

/**
 * With a clock, the first message is sent at once, and the others as long after it as their times say. After a stall,
 * sending catches up. With no clock, messages are sent as fast as the destination accepts them.
 */
export async function send(
  batches: Iterable<Outgoing[]> | AsyncIterable<Outgoing[]>,
  destination: Destination,
  clock?: Clock,
): Promise<void> {
  let shift: number | undefined;
  for await (const batch of batches) {
    for (let from = 0; from < batch.length;) {
      let to = batch.length;
      if (clock) {
        const now = clock.now();
        shift ??= now - batch[0].time;
        to = from;
        while (to < batch.length && batch[to].time + shift <= now) to++;
        const wait = to === from ? Math.max(TICK_MS, batch[from].time + shift - now) : 0;
        if (wait > 0) await new Promise<void>((resolve) => clock.after(wait, resolve));
      }
      if (to > from && !(await destination(batch.slice(from, to)))) return;
      from = to;
    }
  }
}

/** Writes one line per message. It is not an error if the reader closes the pipe, as `head` does. */
export function streamDestination(stream: Writable): Destination {
  // Each error also reaches its write's callback. Without a listener, the error would end the process first.
  stream.on('error', () => {});
  return (messages) =>
    new Promise((resolve, reject) => {
      stream.write(`${messages.map(({ value }) => value).join('\n')}\n`, (error?: NodeJS.ErrnoException | null) => {
        if (error && error.code !== 'EPIPE') reject(error);
        else resolve(!error);
      });
    });
}
