// A shard's partition of the shuffle, as its engine's inflow: the readers' mail, and the watermark from their ticks.
import type { Batch } from '../../actors/batch';
import { unpackMail } from '../../actors/payload';
import { FatalError } from '../../base/errors';
import type { KafkaClient } from '../../io/kafka/client';
import type { TopicPartition } from '../../io/kafka/protocol/wire';
import { boundsOf, Tail } from '../../io/kafka/tail';
import type { PartitionTick } from '../../rules/watermark';
import { SHUFFLE } from '../../store/keys';
import { pack, read, unpack } from '../../store/snapshot';
import type { Changes, Store } from '../../store/store';
import type { CommitKind, Feed, Readable } from '../input';
import type { ModelMessage } from '../models';
import type { ReaderTick } from './metadata';
import { cargoOf, inflate, joined, type Envelope } from './shuffle';
import type { TaskSetup } from './task';

export interface ShuffleState {
  offset: number;
  /** By source partition: its last tick, and the pieces of cargo that has yet to come whole. */
  ticks: Map<string, ReaderTick>;
  pieces: Map<string, Uint8Array[]>;
  /** The last rows of this ending have gone out. */
  ended: boolean;
}

export const newShuffleState = (): ShuffleState => ({ offset: 0, ticks: new Map(), pieces: new Map(), ended: false });

/** Ticks that close nothing can be read again, so they are saved only this often, in ms. */
const SAVE_TICKS_EVERY = 5000;

export class ShuffleInput implements Feed, Readable {
  /** The offset as of the last commit that is saved. */
  committedOffset: number;
  /** Those that have been read since the last commit began. */
  readonly notices: ModelMessage[] = [];
  private readonly state: ShuffleState;
  private readonly ids: number[];
  private tail: Tail | undefined;
  private savedAt: number;
  /** The message at the tail, once it has been looked at. */
  private head: { from: string; envelope: Envelope; time: number } | undefined;
  wake = (): void => {};

  constructor(
    private readonly setup: Pick<TaskSetup, 'plan' | 'charter' | 'metadata' | 'clock' | 'log'>,
    private readonly cluster: KafkaClient,
    private readonly place: TopicPartition,
    store: Store,
  ) {
    this.state = read<ShuffleState>(store, SHUFFLE) ?? newShuffleState();
    this.committedOffset = this.state.offset;
    this.ids = setup.charter.header.rules.map(({ id }) => id);
    this.savedAt = setup.clock.now();
  }

  async start({ wake }: { wake(): void }): Promise<void> {
    const { cluster, place, state } = this;
    const { first, end } = await boundsOf(cluster, place);
    if (state.offset < first || state.offset > end) {
      throw new FatalError(
        `shard ${place.partition} has read the topic '${place.topic}' up to offset ${state.offset}, but that holds ${first} to ${end}: ` +
          "it or the changelog has been deleted or cut. Restore them, or delete all the cluster's topics to start afresh",
      );
    }
    this.wake = wake;
    this.tail = new Tail(cluster, place, { from: state.offset, until: Infinity }, this.setup.log, wake);
  }

  async stop(): Promise<void> {}

  committed(positions: ReadonlyMap<string, unknown>): void {
    this.committedOffset = positions.get(this.place.topic) as number;
  }

  /** Ticks that come alone are taken here, so that they start no batch. */
  next(): Readable | undefined {
    while (this.peek()?.envelope[1] === null) this.take(undefined);
    return this.head && this;
  }

  async read(batch: Batch): Promise<void> {
    while (batch.hasRoom() && this.peek()) this.take(batch);
  }

  fleeting(): undefined {
    return undefined;
  }

  hasBacklog(): boolean {
    return this.tail?.partition.status() === 'backlog';
  }

  isFinished(): boolean {
    return false;
  }

  /** Every reader is idle or at the end of its run, so others wait for what this shard reports. */
  get isResting(): boolean {
    return this.known().every((tick) => tick?.resting);
  }

  hasChanged(): boolean {
    if (!this.tail || this.tail.offset === this.state.offset) return false;
    return this.isResting || this.setup.clock.now() - this.savedAt >= SAVE_TICKS_EVERY;
  }

  /** For how many ms the next message has waited. */
  delay(): number {
    return this.head ? this.setup.clock.now() - this.head.time : 0;
  }

  /** No partition is idle here: an idle reader moves its own promise on. */
  ticks(): PartitionTick[] {
    return this.known().map((tick) => ({
      newest: tick?.newest ?? -Infinity,
      watermark: tick?.watermark ?? -Infinity,
      endSince: undefined,
      idle: Infinity,
    }));
  }

  newest(): number {
    return this.known().reduce((newest, tick) => Math.max(newest, tick?.newest ?? -Infinity), -Infinity);
  }

  ending(): CommitKind {
    const endings = this.known().map((tick) => tick?.ending ?? 'usual');
    if (endings.includes('usual')) return 'usual';
    return endings.includes('flush') || this.state.ended ? 'flush' : 'last';
  }

  save(changes: Changes): Map<string, unknown> {
    const { state } = this;
    state.ended ||= this.ending() === 'last';
    state.offset = this.tail?.offset ?? state.offset;
    this.savedAt = this.setup.clock.now();
    changes.put(SHUFFLE, pack(state));
    return new Map([[this.place.topic, state.offset]]);
  }

  /** The ticks that the watermark waits for, with a gap for each that has yet to come. */
  private known(): (ReaderTick | undefined)[] {
    const { version, partitions } = this.setup.metadata.roster!;
    const { ticks } = this.state;
    const wanted = partitions.map(({ id }) => ticks.get(id));
    let latest = 0;
    for (const { roster } of ticks.values()) latest = Math.max(latest, roster);
    // A reader knows of partitions that this process has yet to hear of.
    if (latest > version) return [undefined];
    // Mail may still follow from partitions that have since been taken off.
    return latest < version ? [...wanted, ...ticks.values()] : wanted;
  }

  private peek(): ShuffleInput['head'] {
    if (this.head) return this.head;
    const message = this.tail?.peek();
    return (this.head = message && {
      from: message.key.toString(),
      envelope: unpack(message.value),
      time: message.time,
    });
  }

  private take(batch: Batch | undefined): void {
    const { ticks, pieces } = this.state;
    const { from, envelope } = this.head!;
    const [tick, piece, endsNotice] = envelope;
    this.head = undefined;
    this.tail!.advance();
    if (piece) pieces.set(from, [...(pieces.get(from) ?? []), piece]);
    if (endsNotice) {
      this.notices.push(joined(pieces.get(from)!));
      pieces.delete(from);
      batch!.events++;
    }
    if (!tick) return;
    ticks.set(from, inflate(tick));
    if (ticks.get(from)!.ending !== 'last') this.state.ended = false;
    if (!piece || !batch) return;
    const cargo = cargoOf(pieces.get(from)!);
    pieces.delete(from);
    const items = unpackMail(this.setup.plan.rules, cargo.parcel, batch.mail, this.ids);
    for (const records of cargo.records) batch.writer.buffer.adopt(records);
    batch.events += Math.max(items, 1);
    batch.items += items;
    batch.jsonCharacters += cargo.parcel.length;
    batch.earliest = Math.min(batch.earliest, cargo.earliest);
  }
}
