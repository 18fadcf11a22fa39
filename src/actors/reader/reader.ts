// The reader actor, one per partition: it decodes the partition's chunks, and sends on its events and its watermark ticks.
import { emptySize } from '../../base/batch-size';
import type { Clock } from '../../base/clock';
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import type { Problems } from '../../base/problems';
import type { Decoder, TimeParser } from '../../io/formats/decoder';
import { formatSchema, type FormatOptions } from '../../io/formats/options';
import { createTimeParser } from '../../io/formats/time';
import type { Chunk, MessageChunk, Partition, SourceHost } from '../../io/source';
import { originOf } from '../../rules/event';
import type { FromReader, ReaderProgress, ReaderState, ToReader, ToTrigger } from '../protocol';
import { supervise } from '../supervision';
import type { Actor, ActorSystem, Address, Behaviour } from '../system';
import { ColumnReader, suitsColumns } from './columns/column-reader';
import { decoderFor } from './decoders';
import { EventTime } from './event-time';
import type { LagTracker } from './lag';
import { ReaderOutput } from './output';
import { Preparation } from './preparation';
import { Scanner, type ScanSetup } from './scanner';
import { ScreenedReader } from './screening/screened-reader';
import type { Screeners } from './screening/screeners';
import { Shedder, SLICE, type Shedding } from './shedding/shedder';

export interface ReaderSetup extends ScanSetup {
  system: ActorSystem;
  shard: Address<FromReader>;
  trigger: Address<ToTrigger>;
  clock: Clock;
  log: Log;
  problems: Problems;
  /** In a replay no partition is idle, and a finished partition does not hold the watermark back. */
  mode: SourceHost['mode'];
  /** Only for a pipeline that sheds under overload. */
  shedding?: Shedding;
  screeners?: Screeners;
}

type Read = Extract<ToReader, { type: 'read' }>;

/** Small chunks are read one after another, up to this many events for one message. */
const EVENTS_PER_READ = 2048;

let readers = 0;

export class Reader implements Behaviour<ToReader> {
  readonly actor: Actor<ToReader>;
  /** Names the reader in its ticks. A partition that is dropped and added again gets a new reader. */
  private readonly id = readers++;
  private readonly output = new ReaderOutput();
  private readonly eventTime: EventTime;
  private readonly times: TimeParser;
  private readonly scanner: Scanner;
  private readonly columns: ColumnReader | undefined;
  private readonly screened: ScreenedReader | undefined;
  private readonly preparation: Preparation;
  private readonly shedder: Shedder | undefined;
  /** The weights of the current chunk. A second try must not draw them again. */
  private weights: Uint32Array | undefined;
  private bytesRead = 0;
  private decoder: Decoder;
  private objectDecoder: Decoder | undefined;
  /** The decoder's state after the last chunk. */
  private decoded: unknown;
  private failures = 0;
  /** The message that failed, and has been sent again. */
  private retried: ToReader | undefined;
  private changed: boolean;
  private waitsUntil = -Infinity;

  constructor(
    private readonly setup: ReaderSetup,
    private readonly partition: Partition,
    private readonly lag: LagTracker,
    saved: ReaderState | undefined,
  ) {
    const origin = originOf(partition.source, partition.number, partition.id);
    this.times = createTimeParser(setup.input.time, saved?.times);
    this.eventTime = new EventTime(setup.input, saved);
    // While Picket was down, its senders may have been waiting for it. Only scheduled runs count that time as idle.
    if (setup.mode !== 'follow') this.eventTime.endSince = saved?.endSince;
    this.scanner = new Scanner(setup, origin, this.times, this.eventTime, this.output);
    this.columns = suitsColumns(setup.input) ? new ColumnReader(setup, this.scanner, this.output) : undefined;
    if (setup.screeners?.suit(setup.input))
      this.screened = new ScreenedReader(setup, this.scanner, this.output, this.times, setup.screeners);
    this.changed = !saved;
    if (saved) {
      this.scanner.offset = saved.offset;
      this.scanner.part = saved.part;
      this.decoded = saved.format === setup.input.format.type ? saved.decoder : undefined;
    }
    this.decoder = this.newDecoder(setup.input.format, this.decoded);
    this.preparation = new Preparation(setup.clock, setup.problems, partition.source);
    this.shedder = setup.shedding && new Shedder(setup.shedding, lag);
    this.actor = setup.system.spawn(this);
  }

  receive(message: ToReader): void {
    if (message !== this.retried) this.output.begin(message.type === 'read' ? message.room : emptySize());
    if (message.type === 'read') return this.read(message);
    if (message.type === 'status') return message.reply.resolve(this.report(message.paused, false));
    this.setup.shard.send({ type: 'events', events: this.output.takeEvents() });
    this.scanner.arrivals.endBatch();
    const progress = this.report(message.paused, message.last);
    message.reply.resolve(Object.assign(progress, { changed: (this.changed = false), state: this.save() }));
  }

  async restart(error: unknown, message: ToReader): Promise<void> {
    const { partition, scanner, setup } = this;
    const reason = messageOf(error);
    const decision = supervise('reader', error, ++this.failures);
    if (decision.action === 'escalate') {
      const named = new FatalError(`cannot read ${partition.source}: ${reason}`, { cause: error });
      return message.reply.reject(decision.fatal ? error : named);
    }
    setup.log.warn({ source: partition.source, partition: partition.number, reason }, 'restarting a reader');
    await new Promise<void>((resolve) => setup.clock.after(decision.after, resolve));
    scanner.skip = Math.max(scanner.skip, scanner.taken);
    this.decoder = this.newDecoder(setup.input.format, this.decoded);
    this.objectDecoder = undefined;
    this.actor.send((this.retried = message));
  }

  private read({ watermarks, reply }: Read): void {
    const { scanner, partition, output } = this;
    const { counters } = this.setup;
    const { shed } = counters;
    scanner.router.closed = watermarks;
    scanner.now = this.setup.clock.now();
    const [began, bytesRead] = [performance.now(), this.bytesRead];
    for (let chunk = partition.peek(); chunk; chunk = partition.peek()) {
      scanner.taken = 0;
      this.waitsUntil =
        chunk.type === 'messages' && !chunk.json ? this.preparation.readyAt(this.decoder, chunk) : -Infinity;
      if (this.waitsUntil > -Infinity) break;
      this.changed = true;
      this.screened?.offer(this.decoder, chunk, this.bytesRead);
      this.decode(chunk);
      this.decoded = this.decoder.save();
      scanner.skip = this.failures = 0;
      if (!output.hasRoom() || output.added.events >= EVENTS_PER_READ || scanner.taken === 0) break;
    }
    if (counters.shed > shed) this.eventTime.endSince = undefined;
    if (this.screened) this.lookAhead(performance.now() - began, this.bytesRead - bytesRead || output.added.events);
    reply.resolve(this.report(false, false));
  }

  /** Gives the threads the next chunk, to screen during the commit. `amount` bytes or messages took `spent` ms. */
  private lookAhead(spent: number, amount: number): void {
    const { partition } = this;
    this.setup.screeners!.noteLoad(spent, amount > 0 ? (spent * (partition.lag() ?? 0)) / amount : 0);
    this.screened!.offer(this.decoder, partition.peek(), this.bytesRead);
  }

  /** Sends the results so far and a tick, and returns the answer for the batch loop. */
  private report(paused: boolean, last: boolean): ReaderProgress {
    const { shard, trigger, clock, mode } = this.setup;
    const { eventTime, output, bytesRead, waitsUntil } = this;
    const replays = mode === 'replay';
    const results = output.takeResults();
    if (results.length > 0) trigger.send({ type: 'stateless', results });
    const { endSince } = eventTime;
    const status = this.partition.status();
    if (mode === 'follow') this.scanner.clocks.noteStatus(status, clock.now());
    // A pipe can be empty at any moment, and a replay must not depend on that.
    if ((status === 'finished' || status === 'gone' || (status === 'end' && !replays)) && eventTime.believeLeaps())
      this.changed = true;
    const forTime = status === 'finished' ? (this.partition.finishedAs?.() ?? status) : status;
    const tick = eventTime.tick(forTime, paused || replays, clock.now());
    shard.send({ type: 'tick', reader: this.id, tick, ended: last || (replays && status === 'finished') });
    const changed = (this.changed ||= eventTime.endSince !== endSince);
    const [seen, arrival] = [{ ...eventTime.seen }, this.scanner.arrivals.latest];
    return { added: output.added, status, tick, waitsUntil, seen, bytesRead, arrival, changed };
  }

  private save(): ReaderState {
    return {
      position: this.partition.position() ?? null,
      ...(this.partition.epoch && { epoch: this.partition.epoch() }),
      format: this.setup.input.format.type,
      decoder: this.decoded,
      times: this.times.save(),
      ...this.eventTime.save(),
      offset: this.scanner.offset,
      part: this.scanner.part,
      endSince: this.eventTime.endSince,
    };
  }

  private decode(chunk: Chunk): void {
    const { scanner, partition } = this;
    scanner.messages = undefined;
    scanner.decoder = this.decoder;
    scanner.weight = 1;
    scanner.weigh = undefined;
    scanner.stopAt = Infinity;
    if (this.shedder) this.lag.sample(partition, this.bytesRead, (scanner.now = this.setup.clock.now()));
    if (chunk.type === 'messages') {
      partition.consume(this.decodeMessages(chunk), false);
    } else if (chunk.type === 'stream') {
      scanner.weigh = this.shedder?.weigher(scanner.now);
      const bulk = this.bulkReader(this.decoder, scanner.weigh);
      const used =
        bulk?.readStream(this.decoder, chunk.bytes, chunk.last, this.bytesRead) ??
        this.decoder.stream(chunk.bytes, chunk.last);
      this.bytesRead += used;
      partition.consume(used, used < chunk.bytes.length && this.output.hasRoom());
    } else if (chunk.type === 'decoded') {
      this.output.addDecoded(chunk);
      this.setup.trigger.send({ type: 'records', written: chunk.written });
      this.eventTime.restore(chunk.time);
      partition.consume(1, false);
    } else {
      scanner.invalid(chunk.reason, '', chunk.offset);
      partition.consume(1, false);
    }
  }

  private decodeMessages(chunk: MessageChunk): number {
    const { bytes, starts, ends, next } = chunk;
    const count = this.shedder ? Math.min(chunk.count, next + SLICE) : chunk.count;
    const scanner = this.scanner;
    const decoder = (scanner.decoder = !chunk.json
      ? this.decoder
      : (this.objectDecoder ??= this.newDecoder(
          formatSchema.parse({ type: 'json', max_record: this.setup.input.format.max_record }),
          undefined,
        )));
    scanner.messages = chunk;
    if (this.failures === 0) this.weights = this.shedder?.weigh(chunk, scanner.now);
    const { weights } = this;
    const bulk = this.bulkReader(decoder, weights);
    let [at, shed] = [next, 0];
    for (; at < count && (this.output.hasRoom() || scanner.taken < scanner.skip); at++) {
      if (bulk && ((at = bulk.readMessages(decoder, chunk, at, count)) === count || !this.output.hasRoom())) break;
      scanner.message = at;
      if (weights !== undefined && (scanner.weight = weights[at - next]) === 0) shed++;
      else decoder.message(bytes, starts[at], ends[at], chunk.whole);
    }
    this.setup.counters.shed += shed;
    return at - next;
  }

  /** What reads many records at a time. It is not for events that are being shed, nor for a second try. */
  private bulkReader(decoder: Decoder, weights: unknown): ColumnReader | ScreenedReader | undefined {
    return decoder.plain && weights === undefined && this.failures === 0 ? (this.screened ?? this.columns) : undefined;
  }

  private newDecoder(format: FormatOptions, saved: unknown): Decoder {
    return decoderFor(this.setup.input, format, this.scanner.row, this.scanner, saved);
  }
}
