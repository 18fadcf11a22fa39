// The messages of the shuffle topic: a reader's events, records and tick for one shard.
import { asBuffer } from '../../base/bytes';
import { MOST_VALUE_BYTES, type MessageList } from '../../io/kafka/message-list';
import type { SealedBatch } from '../../rules/records/sealed';
import { pack, unpack } from '../../store/snapshot';
import type { ModelMessage } from '../models';
import type { ReaderTick, RuleWatermarks } from './metadata';

export interface ShuffleData {
  payload: Uint8Array;
  /** The records that the reader made itself: for stateless rules, and for late and invalid events. */
  records: SealedBatch[];
  /** The least time among the events that came on time, where `learn` starts. */
  earliest: number;
}

/**
 * A message's value. The message's key is the source partition's id. Data that is too big for one message is cut into
 * pieces, and only the last piece has the tick. A shard's model message has its own key, and `true` in its last piece.
 */
export type Envelope = [tick: Flat | null, piece: Uint8Array | null, endsModelMessage?: true];
type Flat = [
  partitionSet: number,
  watermark: number,
  newest: number,
  resting: boolean,
  ending: ReaderTick['ending'],
  time?: number,
  rules?: RuleWatermarks,
];
type Packed = [payload: Uint8Array, records: SealedBatch[], earliest: number];

export function flatten({
  partitionSet,
  watermark,
  newest,
  resting,
  ending,
  time = newest,
  rules = [],
}: ReaderTick): Flat {
  return [partitionSet, watermark, newest, resting, ending, time, rules];
}

export function inflate([partitionSet, watermark, newest, resting, ending, time, rules]: Flat): ReaderTick {
  return { partitionSet, watermark, newest, resting, ending, time, rules };
}

/** Adds all but the last piece, and returns the last piece. */
function addPieces(list: MessageList, from: Buffer, value: unknown): Buffer {
  let rest = Buffer.from(pack(value));
  for (; rest.length > MOST_VALUE_BYTES; rest = rest.subarray(MOST_VALUE_BYTES))
    list.add(from, pack([null, rest.subarray(0, MOST_VALUE_BYTES)] satisfies Envelope));
  return rest;
}

export function addToShuffle(list: MessageList, from: Buffer, tick: ReaderTick, data: ShuffleData | undefined): void {
  const rest = data
    ? addPieces(list, from, [asBuffer(data.payload), data.records, data.earliest] satisfies Packed)
    : null;
  list.add(from, pack([flatten(tick), rest] satisfies Envelope));
}

export function addModelMessage(list: MessageList, shard: number, message: ModelMessage): MessageList {
  const from = Buffer.from(`shard ${shard}`);
  return list.add(from, pack([null, addPieces(list, from, message), true] satisfies Envelope));
}

export function joined<Whole>(pieces: readonly Uint8Array[]): Whole {
  return unpack<Whole>(pieces.length === 1 ? asBuffer(pieces[0]) : Buffer.concat(pieces));
}

export function dataOf(pieces: readonly Uint8Array[]): ShuffleData {
  const [payload, records, earliest] = joined<Packed>(pieces);
  return { payload, records, earliest };
}
