// The messages of the shuffle topic: a reader's mail, records and tick for one shard.
import { asBuffer } from '../../base/bytes';
import { MOST_VALUE_BYTES, type MessageList } from '../../io/kafka/message-list';
import type { SealedBatch } from '../../rules/records/sealed';
import { pack, unpack } from '../../store/snapshot';
import type { ModelMessage } from '../models';
import type { ReaderTick } from './metadata';

export interface Cargo {
  parcel: Uint8Array;
  /** Those that the reader made itself: of stateless rules, and for late and invalid events. */
  records: SealedBatch[];
  /** The least time among the events that came on time, where `learn` starts. */
  earliest: number;
}

/** Its key is the source partition's id. Cargo that is too big for one comes in several, and only the last has the tick. A shard's notice has its own key, and `true` in its last. */
export type Envelope = [tick: Flat | null, piece: Uint8Array | null, endsNotice?: true];
type Flat = [roster: number, watermark: number, newest: number, resting: boolean, ending: ReaderTick['ending']];
type Packed = [parcel: Uint8Array, records: SealedBatch[], earliest: number];

export const flatten = ({ roster, watermark, newest, resting, ending }: ReaderTick): Flat => [
  roster,
  watermark,
  newest,
  resting,
  ending,
];
export const inflate = ([roster, watermark, newest, resting, ending]: Flat): ReaderTick => ({
  roster,
  watermark,
  newest,
  resting,
  ending,
});

/** Adds all but the last piece, and returns that. */
function shipPieces(list: MessageList, from: Buffer, value: unknown): Buffer {
  let rest = Buffer.from(pack(value));
  for (; rest.length > MOST_VALUE_BYTES; rest = rest.subarray(MOST_VALUE_BYTES))
    list.add(from, pack([null, rest.subarray(0, MOST_VALUE_BYTES)] satisfies Envelope));
  return rest;
}

export function ship(list: MessageList, from: Buffer, tick: ReaderTick, cargo: Cargo | undefined): void {
  const rest = cargo
    ? shipPieces(list, from, [asBuffer(cargo.parcel), cargo.records, cargo.earliest] satisfies Packed)
    : null;
  list.add(from, pack([flatten(tick), rest] satisfies Envelope));
}

export function shipNotice(list: MessageList, shard: number, notice: ModelMessage): MessageList {
  const from = Buffer.from(`shard ${shard}`);
  return list.add(from, pack([null, shipPieces(list, from, notice), true] satisfies Envelope));
}

export function joined<Whole>(pieces: readonly Uint8Array[]): Whole {
  return unpack<Whole>(pieces.length === 1 ? asBuffer(pieces[0]) : Buffer.concat(pieces));
}

export function cargoOf(pieces: readonly Uint8Array[]): Cargo {
  const [parcel, records, earliest] = joined<Packed>(pieces);
  return { parcel, records, earliest };
}
