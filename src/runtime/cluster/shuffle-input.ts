// A shard's partition of the shuffle topic, as its engine's input: it passes on the events and ticks that readers wrote.
import { unpackEvents } from '../../actors/payload';
import type { CommitKind } from '../../actors/protocol';
import type { PartitionReport } from '../../actors/reader/handle';
import { emptySize, grow, isBelow, type BatchSize } from '../../base/batch-size';
import { FatalError } from '../../base/errors';
import { storedNames } from '../../base/stored-names';
import type { KafkaClient } from '../../io/kafka/client';
import type { TopicPartition } from '../../io/kafka/protocol/wire';
import { boundsOf, Tail } from '../../io/kafka/tail';
import type { Combiner } from '../../rules/combiner';
import { SHUFFLE } from '../../store/keys';
import { pack, read, unpack } from '../../store/snapshot';
import type { Store, Writes } from '../../store/store';
import { WriteList } from '../../store/write-list';
import type { Readable } from '../batch-loop';
import type { EngineInput, InputCommit, InputContext } from '../input';
import type { ModelMessage } from '../models';
import type { ReaderTick } from './metadata';
import { outputWatermarksOf, type OutputWatermarks } from './output-watermark';
import { dataOf, inflate, joined, type Envelope } from './shuffle';
import type { TaskSetup } from './task';

export interface ShuffleState {
  offset: number;
  /** By source partition: its last tick, and the pieces so far of a payload that is not yet complete. */
  ticks: Map<string, ReaderTick>;
  pieces: Map<string, Uint8Array[]>;
  /** The commit of kind `last` has been made, so the final rows are not sent again. */
  ended: boolean;
}

export const newShuffleState = (): ShuffleState => ({ offset: 0, ticks: new Map(), pieces: new Map(), ended: false });

const TICK_NAMES = storedNames<ReaderTick>({ partitionSet: 'roster' });

const mapTicks = <From, To>(ticks: Map<string, From>, map: (tick: From) => To): Map<string, To> =>
  new Map(Array.from(ticks, ([id, tick]) => [id, map(tick)]));

export function shuffleStateIn(store: Store): ShuffleState {
  const stored = read<ShuffleState>(store, SHUFFLE);
  return stored ? { ...stored, ticks: mapTicks(stored.ticks, TICK_NAMES.fromStored) } : newShuffleState();
}

export function putShuffleState(writes: Writes, state: ShuffleState): void {
  writes.put(SHUFFLE, pack({ ...state, ticks: mapTicks(state.ticks, TICK_NAMES.toStored) }));
}

const NO_TICK: Pick<ReaderTick, 'watermark' | 'newest' | 'time'> = { watermark: -Infinity, newest: -Infinity };

/** Ticks that close nothing can be read again, so they are saved only this often, in ms. */
const SAVE_TICKS_EVERY = 5000;

export class ShuffleInput implements EngineInput, Readable {
  /** The offset as of the last commit that is saved. */
  committedOffset: number;
  /** The model messages that were read since the last commit began. */
  readonly modelMessages: ModelMessage[] = [];
  readonly output: OutputWatermarks;
  private readonly state: ShuffleState;
  private readonly ids: number[];
  private tail: Tail | undefined;
  private savedAt: number;
  /** The next message, once `peek` has unpacked it. */
  private head: { from: string; envelope: Envelope; time: number } | undefined;
  private context: InputContext | undefined;
  /** The events since the last barrier, by rule index, and the least time among them. */
  private combiners = new Map<number, Combiner>();
  private earliest = Infinity;

  constructor(
    private readonly setup: Pick<TaskSetup, 'plan' | 'topology' | 'metadata' | 'clock' | 'problems'>,
    private readonly client: KafkaClient,
    private readonly topicPartition: TopicPartition,
    store: Store,
  ) {
    this.state = shuffleStateIn(store);
    this.committedOffset = this.state.offset;
    this.ids = setup.topology.header.rules.map(({ id }) => id);
    this.output = outputWatermarksOf(setup);
    this.savedAt = setup.clock.now();
  }

  async start(context: InputContext): Promise<void> {
    const { client, topicPartition, state } = this;
    this.context = context;
    const { first, end } = await boundsOf(client, topicPartition);
    if (state.offset < first || state.offset > end) {
      throw new FatalError(
        `shard ${topicPartition.partition} has read the topic '${topicPartition.topic}' up to offset ${state.offset}, but that holds ${first} to ${end}: ` +
          "it or the changelog has been deleted or cut. Restore them, or delete all the cluster's topics to start afresh",
      );
    }
    this.tail = new Tail(
      client,
      topicPartition,
      { from: state.offset, until: Infinity },
      this.setup.problems,
      context.wake,
    );
  }

  async stop(): Promise<void> {}

  wake(): void {
    this.context?.wake();
  }

  /** Ticks without data are consumed here, so that they do not start a batch. */
  next(_now: number, paused: boolean): Readable | undefined {
    if (paused) return undefined;
    while (this.peek()?.envelope[1] === null) this.take(emptySize());
    return this.head && this;
  }

  async read(room: BatchSize): Promise<BatchSize> {
    const added = emptySize();
    while (isBelow(added, room) && this.peek()) this.take(added);
    return added;
  }

  /** No reader is idle here: an idle reader moves its own output watermarks. */
  async sendTicks(): Promise<void> {
    const { output } = this;
    const { partitions, version } = this.setup.metadata.partitionSet!;
    const isBehind = this.latestPartitionSet() > version;
    let [newest, time] = [-Infinity, -Infinity];
    const readers = this.known().map((known, i) => {
      const tick = known ?? NO_TICK;
      newest = Math.max(newest, tick.newest);
      time = Math.max(time, tick.time ?? tick.newest);
      // Where the partition is not known, neither is its source.
      const partition = isBehind ? undefined : partitions.at(i);
      return { input: partition && output.inputOf(partition), watermarks: output.expand(tick) };
    });
    this.context!.shard.send({ type: 'watermarks', watermarks: output.least(readers), newest, time });
  }

  async barrier(): Promise<InputCommit> {
    const { state, combiners, earliest } = this;
    this.context!.shard.send({ type: 'events', events: { combiners, payloads: [], earliest } });
    this.combiners = new Map();
    this.earliest = Infinity;
    const kind = this.commitKind();
    const offset = (state.offset = this.tail?.offset ?? state.offset);
    state.ended ||= kind === 'last';
    this.savedAt = this.setup.clock.now();
    const writes = new WriteList();
    putShuffleState(writes, state);
    await this.sendTicks();
    return { writes, kind, onSaved: () => void (this.committedOffset = offset) };
  }

  reports(): PartitionReport[] {
    return [];
  }

  hasBacklog(): boolean {
    return this.tail?.partition.status() === 'backlog';
  }

  isFinished(): boolean {
    return false;
  }

  /** Every reader is idle or at the end of its run, so other tasks wait for what this shard reports. */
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

  /** In a cluster the readers flush, by moving their watermarks. */
  private commitKind(): CommitKind {
    const endings = this.known().map((tick) => tick?.ending ?? 'usual');
    if (endings.includes('usual')) return 'usual';
    return endings.includes('flush') || this.state.ended ? 'flush' : 'last';
  }

  /** The ticks that the watermarks wait for, in the order of the partition set, with undefined for each tick that has not arrived yet. */
  private known(): (ReaderTick | undefined)[] {
    const { version, partitions } = this.setup.metadata.partitionSet!;
    const { ticks } = this.state;
    const wanted = partitions.map(({ id }) => ticks.get(id));
    const latest = this.latestPartitionSet();
    // A reader knows of partitions that this process does not know yet.
    if (latest > version) return [undefined];
    // Messages may still arrive from partitions that have been removed from the partition set.
    return latest < version ? [...wanted, ...ticks.values()] : wanted;
  }

  private latestPartitionSet(): number {
    let latest = 0;
    for (const { partitionSet } of this.state.ticks.values()) latest = Math.max(latest, partitionSet);
    return latest;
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

  private take(added: BatchSize): void {
    const { ticks, pieces } = this.state;
    const { from, envelope } = this.head!;
    const [tick, piece, endsModelMessage] = envelope;
    this.head = undefined;
    this.tail!.advance();
    if (piece) pieces.set(from, [...(pieces.get(from) ?? []), piece]);
    if (endsModelMessage) {
      this.modelMessages.push(joined(pieces.get(from)!));
      pieces.delete(from);
      added.events++;
    }
    if (!tick) return;
    ticks.set(from, inflate(tick));
    if (ticks.get(from)!.ending !== 'last') this.state.ended = false;
    if (!piece) return;
    const data = dataOf(pieces.get(from)!);
    pieces.delete(from);
    const items = unpackEvents(this.setup.plan.rules, data.payload, this.combiners, this.ids);
    if (data.records.length > 0) this.context!.trigger.send({ type: 'records', written: { records: data.records } });
    const recordBytes = data.records.reduce((total, { packed }) => total + packed.length, 0);
    grow(added, { events: Math.max(items, 1), items, characters: data.payload.length + recordBytes });
    this.earliest = Math.min(this.earliest, data.earliest);
  }
}
