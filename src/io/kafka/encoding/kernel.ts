// Encodes a job with the WebAssembly kernel, which needs no new memory for it. It leaves unusual jobs to job.ts.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { INDEX_WIDTH } from '../../../rules/records/batch';
import { isSealed } from '../../../rules/records/sealed';
import { BATCH_BYTES, RECORD_OVERHEAD } from '../protocol/batch-encoder';
import { HEADER_BYTES } from '../protocol/batch-layout';
import { makeCrcTables } from '../protocol/hashes';
import { MIN_COMPRESSED_BYTES, type PackedBatch } from '../sending';
import type { Encoded, EncodingJob, Records } from './job';
import * as layout from './layout';

/** The functions of assembly/index.ts. */
interface Exports {
  begin(partitions: number, longestMessage: number): void;
  add(bytes: number, isLz4: boolean, count: number, keyless: number): number;
  nextBatch(partition: number, room: number, compressFrom: number): number;
}

/** Node's types leave WebAssembly out. */
declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
};

/** This path leads to the same file from src/ and from dist/. */
const FILE = join(__dirname, '../../../../dist/encoding.wasm');
const PAGE_BYTES = 65_536;

export class EncodingKernel {
  private readonly call: Exports;
  private readonly bytes: Buffer;
  private readonly answer: Uint32Array;
  /** Records that have no key go to this partition. Those of the next batch of records go to the next. */
  private keyless = 0;

  constructor() {
    const pages = Math.ceil(layout.MEMORY_BYTES / PAGE_BYTES);
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.call = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(FILE)), { env: { memory } }).exports;
    this.bytes = Buffer.from(memory.buffer);
    this.answer = new Uint32Array(memory.buffer, layout.ANSWER, 3);
    new Int32Array(memory.buffer, layout.CRC_TABLES).set(makeCrcTables());
  }

  /** Undefined if the job is for gzip, is too big, or has a record that may be refused. */
  encode({ target, records }: EncodingJob): Encoded | undefined {
    const { call, bytes, answer } = this;
    const { topic, compression, partitions, compacted } = target;
    const room = Math.min(BATCH_BYTES, layout.MOST_BODY, target.maxBatchBytes - HEADER_BYTES);
    if (compression === 'gzip' || partitions > layout.MOST_PARTITIONS || room <= RECORD_OVERHEAD) return undefined;
    call.begin(partitions, room - RECORD_OVERHEAD);
    for (const batch of records) {
      this.keyless = (this.keyless + 1) % partitions;
      if (!this.add(batch, compacted ? -1 : this.keyless)) return undefined;
    }
    const compressFrom = compression === 'lz4' ? MIN_COMPRESSED_BYTES : room + 1;
    const sets: PackedBatch[][] = [];
    for (let partition = 0; partition < partitions; partition++) {
      for (let set = 0, size; (size = call.nextBatch(partition, room, compressFrom)) > 0; set++) {
        const [count, codec, crc] = answer;
        const start = codec ? layout.FRAME : layout.BODY;
        const body = Buffer.from(bytes.subarray(start, start + size));
        (sets[set] ??= []).push({ topic, partition, count, codec, crc, body });
      }
    }
    return { sets, refusals: [] };
  }

  private add(batch: Records, keyless: number): boolean {
    const parts = isSealed(batch)
      ? [batch.packed]
      : [batch.bytes, new Uint8Array(batch.index.buffer, batch.index.byteOffset, 4 * INDEX_WIDTH * batch.count)];
    let size = 0;
    for (const part of parts) {
      if (size + part.length > layout.MOST_INPUT) return false;
      this.bytes.set(part, layout.INPUT + size);
      size += part.length;
    }
    return this.call.add(size, isSealed(batch) && batch.lz4, batch.count, keyless) !== 0;
  }
}

let loaded: EncodingKernel | null | undefined;

/** Loads it once for each thread. Null where there is no WebAssembly, SIMD or address space for them. */
export function encodingKernel(): EncodingKernel | null {
  try {
    if (loaded === undefined) loaded = process.env.PICKET_KERNEL === 'off' ? null : new EncodingKernel();
  } catch {
    loaded = null;
  }
  return loaded;
}
