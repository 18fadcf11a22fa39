// Turns batches of records into Kafka's batches, compressed and with checksums. It does no I/O, so any thread can do it.
import { asBuffer } from '../../../base/bytes';
import type { RecordBatch } from '../../../rules/records/batch';
import type { Refusal } from '../../../rules/records/refusal';
import { isSealed, openBatch, type SealedBatch } from '../../../rules/records/sealed';
import { RecordCursor } from '../cursors';
import type { Compression } from '../options';
import type { BatchEncoder, BatchSet } from '../protocol/batch-encoder';
import { HEADER_BYTES } from '../protocol/batch-layout';
import { packBatch, type PackedBatch } from '../sending';
import { encodingKernel } from './kernel';

/** What the batches for a topic depend on. */
export interface Target {
  topic: string;
  compression: Compression;
  partitions: number;
  maxBatchBytes: number;
  /** A compacted topic accepts only messages that have a key. */
  compacted: boolean;
  /** The broker compresses batches again in its own way, so Picket's compressed size does not count for the limit. */
  brokerRecompresses: boolean;
}

export type Records = RecordBatch | SealedBatch;

export interface EncodingJob {
  target: Target;
  records: readonly Records[];
}

export interface Encoded {
  /** In order. Each has at most one batch for each partition. */
  sets: PackedBatch[][];
  refusals: Refusal[];
}

/** A Buffer that has crossed to another thread is a plain Uint8Array. */
const opened = (records: Records): RecordBatch =>
  isSealed(records) ? openBatch(records) : { ...records, bytes: asBuffer(records.bytes) };

/** The records that the topic would refuse for want of a key go to `refusals`. */
export function cursorOf({ target, records }: EncodingJob, refusals: Refusal[]): RecordCursor {
  const reason = `It has no key, which the compacted Kafka topic '${target.topic}' requires`;
  const keyless = target.compacted ? (record: string) => refusals.push({ record, reason }) : undefined;
  return new RecordCursor(records.map(opened), keyless);
}

/** A message that is too large for the topic goes to `refusals`. */
export async function packSet(target: Target, set: BatchSet, refusals: Refusal[]): Promise<PackedBatch[]> {
  const { topic, compression, maxBatchBytes } = target;
  const packed = await Promise.all(set.batches.map((batch) => packBatch(topic, batch, compression)));
  const size = HEADER_BYTES + (target.brokerRecompresses ? set.batches : packed)[0].body.length;
  if (!set.oversized || size <= maxBatchBytes) return packed;
  const reason = `It takes ${size} bytes in Kafka, and max.message.bytes of topic '${topic}' is ${maxBatchBytes}`;
  refusals.push({ record: set.oversized.toString(), reason });
  return [];
}

export async function encode(job: EncodingJob, encoder: BatchEncoder): Promise<Encoded> {
  return encodingKernel()?.encode(job) ?? encodePlainly(job, encoder);
}

export async function encodePlainly(job: EncodingJob, encoder: BatchEncoder): Promise<Encoded> {
  const { target } = job;
  const { sets, refusals }: Encoded = { sets: [], refusals: [] };
  for (const set of encoder.batchSets(cursorOf(job, refusals), target.partitions, target.maxBatchBytes)) {
    const batches = await packSet(target, set, refusals);
    // A body that is not compressed still lies in the set's memory.
    sets.push(batches.map((batch) => (batch.codec ? batch : { ...batch, body: Buffer.from(batch.body) })));
    set.release();
  }
  return { sets, refusals };
}
