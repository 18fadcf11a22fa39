// The encoding thread's side: answers each job with its batches, in one block of memory that is not copied again.
import { serve } from '../../../base/thread';
import { BatchEncoder } from '../protocol/batch-encoder';
import { crc32c } from '../protocol/hashes';
import { encode, type Encoded, type EncodingJob } from './job';

const encoder = new BatchEncoder();

async function answer(job: EncodingJob, memory: ArrayBuffer[]): Promise<Encoded> {
  const encoded = await encode(job, encoder);
  const batches = encoded.sets.flat();
  const bodies = Buffer.allocUnsafeSlow(batches.reduce((sum, { body }) => sum + body.length, 0));
  let at = 0;
  for (const batch of batches) {
    batch.crc ??= crc32c(batch.body);
    batch.body = bodies.subarray(at, (at += batch.body.copy(bodies, at)));
  }
  memory.push(bodies.buffer);
  return encoded;
}

/** One job at a time, so that only one is unpacked. */
let previous: Promise<unknown> = Promise.resolve();

serve<EncodingJob>((job, memory) => {
  const answered = previous.then(() => answer(job, memory));
  previous = answered.catch(() => {});
  return answered;
});
