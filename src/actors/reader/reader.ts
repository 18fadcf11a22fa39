// The reader actor, one per partition: it decodes the partition's chunks into a batch, and keeps its place and its time.
import { backOff, type Clock } from '../../base/clock';
import { FatalError, messageOf, PipelineError } from '../../base/errors';
import type { Log } from '../../base/log';
import { createDecoder } from '../../io/formats';
import type { Decoder, TimeParser } from '../../io/formats/decoder';
import { formatSchema, type FormatOptions } from '../../io/formats/options';
import { createTimeParser } from '../../io/formats/time';
import type { Chunk, MessageChunk, Partition } from '../../io/source';
import { originOf } from '../../rules/event';
import type { PartitionTick } from '../../rules/watermark';
import type { Batch } from '../batch';
import type { PartitionReport } from '../protocol';
import { ask, type Actor, type ActorSystem, type Behaviour, type Reply } from '../system';
import { LagTracker } from './lag';
import { Preparation } from './preparation';
import { Scanner, type ScanSetup } from './scanner';
import { Shedder, SLICE, type Shedding } from './shedding/shedder';

export interface ReaderSetup extends ScanSetup {
  system: ActorSystem;
  clock: Clock;
  log: Log;
  /** Only for a pipeline that sheds under overload. */
  shedding?: Shedding;
}

/** Saved with each commit that changes it. */
export interface ReaderState {
  position: unknown;
  /** The decoder's state is of use only to the format that made it. */
  format: string;
  decoder: unknown;
  times: unknown;
  newest: number;
  offset: number;
  part: number;
  endSince: number | undefined;
}

interface Read {
  batch: Batch;
  reply: Reply;
}

/** Small chunks are read one after another, up to this many events a message. */
const EVENTS_PER_READ = 2048;
/** A decoder that fails this often on one chunk never will do better. */
const MOST_FAILURES = 5;

export class Reader implements Behaviour<Read> {
  readonly waiting = new LagTracker();
  private readonly shedder: Shedder | undefined;
  /** Those of the chunk in hand, which a second try must not draw again. */
  private weights: Uint32Array | undefined;
  /** Of a text, in this run. */
  private bytesRead = 0;
  private readonly actor: Actor<Read>;
  private readonly times: TimeParser;
  private readonly scanner: Scanner;
  private readonly preparation: Preparation;
  private decoder: Decoder;
  private objectDecoder: Decoder | undefined;
  /** The decoder's state after the last chunk. */
  private decoded: unknown;
  private endSince: number | undefined;
  private failures = 0;
  /** The position as last saved, in JSON; undefined if anything else has changed since. */
  private savedPosition: string | undefined;

  constructor(
    private readonly setup: ReaderSetup,
    readonly partition: Partition,
    saved: ReaderState | undefined,
  ) {
    this.times = createTimeParser(setup.input.time, saved?.times);
    this.scanner = new Scanner(setup, originOf(partition.source, partition.number, partition.id), this.times);
    if (saved) {
      const { newest, offset, part } = saved;
      Object.assign(this.scanner, { newest, offset, part });
      this.decoded = saved.format === setup.input.format.type ? saved.decoder : undefined;
      this.endSince = saved.endSince;
      this.savedPosition = JSON.stringify(saved.position);
    }
    this.decoder = this.newDecoder(setup.input.format, this.decoded);
    this.preparation = new Preparation(setup.clock, setup.log, partition.source);
    this.shedder = setup.shedding && new Shedder(setup.shedding, this.waiting);
    this.actor = setup.system.spawn(this);
  }

  get newest(): number {
    return this.scanner.newest;
  }

  get oldest(): number {
    return this.scanner.oldest;
  }

  /** Adds a chunk or so to the batch. */
  read(batch: Batch): Promise<void> {
    return ask(this.actor, (reply) => ({ batch, reply }));
  }

  /** A paused partition is never idle. */
  tick(now: number, paused: boolean): PartitionTick {
    const { watermark, idle } = this.setup.input.time;
    const status = this.partition.status();
    const atEnd = status === 'end' || status === 'finished';
    // A backlog that yields no event, such as the moment before the first fetch, does not start the wait again.
    const endSince = atEnd ? (this.endSince ?? now) : status === 'unreachable' ? undefined : this.endSince;
    if (endSince !== this.endSince) this.savedPosition = undefined;
    this.endSince = endSince;
    return {
      newest: this.newest,
      watermark: this.newest - watermark,
      endSince: atEnd && !paused ? endSince : undefined,
      idle,
    };
  }

  /** Notes where the partition ends now, which tells how long its records wait. */
  look(now: number): void {
    const { partition } = this;
    const done = partition.hasOffsets ? (partition.position() as number) : this.bytesRead;
    this.waiting.update(done, done + (partition.lag() ?? 0), now);
  }

  view(now: number): PartitionReport {
    const { partition, endSince = Infinity } = this;
    const { watermark, idle } = this.setup.input.time;
    const status = partition.status();
    this.look(now);
    return {
      input: partition.input,
      source: partition.source,
      partition: partition.number,
      status: status === 'end' && now >= endSince + idle ? 'idle' : status,
      lag: partition.lag() ?? 0,
      unit: partition.hasOffsets ? 'messages' : 'bytes',
      delay: this.waiting.delay(now),
      watermark: this.newest - watermark,
      arrival: this.scanner.arrivals.latest,
    };
  }

  hasChanged(): boolean {
    return this.savedPosition !== JSON.stringify(this.partition.position() ?? null);
  }

  save(): ReaderState {
    const { newest, offset, part } = this.scanner;
    const position = this.partition.position() ?? null;
    this.savedPosition = JSON.stringify(position);
    this.scanner.arrivals.endBatch();
    const { decoded: decoder, endSince } = this;
    return {
      position,
      format: this.setup.input.format.type,
      decoder,
      times: this.times.save(),
      newest,
      offset,
      part,
      endSince,
    };
  }

  stop(): void {
    this.actor.stop();
  }

  receive({ batch, reply }: Read): void {
    const { scanner, partition } = this;
    const before = batch.events;
    scanner.batch = batch;
    scanner.now = this.setup.clock.now();
    this.savedPosition = undefined;
    for (let chunk = partition.peek(); chunk; chunk = partition.peek()) {
      scanner.taken = 0;
      const wait = chunk.type === 'messages' && !chunk.json && this.preparation.wait(this.decoder, chunk);
      if (wait) return void wait.then(() => reply.resolve());
      this.decode(chunk, batch);
      if (scanner.taken > 0) this.endSince = undefined;
      this.decoded = this.decoder.save();
      scanner.skip = this.failures = 0;
      if (!batch.hasRoom() || batch.events - before >= EVENTS_PER_READ || scanner.taken === 0) break;
    }
    reply.resolve();
  }

  /** Starts the chunk again with a new decoder, and passes over the events that are in the batch already. */
  async restart(error: unknown, read: Read): Promise<void> {
    const { partition, scanner, setup } = this;
    if (error instanceof FatalError || error instanceof PipelineError) return read.reply.reject(error);
    if (++this.failures >= MOST_FAILURES) {
      return read.reply.reject(
        new FatalError(`cannot read ${partition.source}: ${messageOf(error)}`, { cause: error }),
      );
    }
    setup.log.warn(
      { source: partition.source, partition: partition.number, reason: messageOf(error) },
      'restarting a reader',
    );
    await new Promise<void>((resolve) => setup.clock.after(backOff(this.failures), resolve));
    scanner.skip = Math.max(scanner.skip, scanner.taken);
    this.decoder = this.newDecoder(setup.input.format, this.decoded);
    this.objectDecoder = undefined;
    this.actor.send(read);
  }

  private decode(chunk: Chunk, batch: Batch): void {
    const { scanner, partition } = this;
    scanner.messages = undefined;
    scanner.decoder = this.decoder;
    scanner.weight = 1;
    scanner.weigh = undefined;
    if (this.shedder) this.look((scanner.now = this.setup.clock.now()));
    if (chunk.type === 'messages') {
      partition.consume(this.decodeMessages(chunk, batch), false);
    } else if (chunk.type === 'stream') {
      scanner.weigh = this.shedder?.weigher(scanner.now);
      const used = this.decoder.stream(chunk.bytes, chunk.last);
      this.bytesRead += used;
      partition.consume(used, used < chunk.bytes.length && batch.hasRoom());
    } else if (chunk.type === 'decoded') {
      batch.adopt(chunk);
      scanner.newest = chunk.newest;
      partition.consume(1, false);
    } else {
      scanner.invalid(chunk.reason, '', chunk.offset);
      partition.consume(1, false);
    }
  }

  private decodeMessages(chunk: MessageChunk, batch: Batch): number {
    const { bytes, starts, ends, next } = chunk;
    const count = this.shedder ? Math.min(chunk.count, next + SLICE) : chunk.count;
    const scanner = this.scanner;
    if (chunk.json)
      scanner.decoder = this.objectDecoder ??= this.newDecoder(
        formatSchema.parse({ type: 'json', max_record: this.setup.input.format.max_record }),
        undefined,
      );
    const decoder = scanner.decoder;
    scanner.messages = chunk;
    if (this.failures === 0) this.weights = this.shedder?.weigh(chunk, scanner.now);
    const { weights } = this;
    let [at, shed] = [next, 0];
    for (; at < count && (batch.hasRoom() || scanner.taken < scanner.skip); at++) {
      scanner.message = at;
      if (weights !== undefined && (scanner.weight = weights[at - next]) === 0) shed++;
      else decoder.message(bytes, starts[at], ends[at], chunk.whole);
    }
    this.setup.counters.shed += shed;
    return at - next;
  }

  private newDecoder(format: FormatOptions, saved: unknown): Decoder {
    const { fields, deferred, timeSlot: slot, timeIsRead } = this.setup.input;
    const time = slot === undefined || timeIsRead ? undefined : { slot, format: this.setup.input.time.format };
    return createDecoder(format, { fields, deferred, time, row: this.scanner.row, consumer: this.scanner, saved });
  }
}
