// The messages of the shuffle topic: a reader's mail, records and tick for one shard.
import { MOST_VALUE_BYTES, type MessageList } from '../../kafka/message-list';
import type { SealedBatch } from '../../records/sealed';
import { pack, unpack } from '../../store/snapshot';
import type { ReaderTick } from './board';

export interface Cargo {
  parcel: Uint8Array;
  /** Those that the reader made itself: of stateless rules, and for late and invalid events. */
  records: SealedBatch[];
  /** The least time among the events that came on time, where `learn` starts. */
  earliest: number;
}

/** Its key is the source partition's id. Cargo that is too big for one comes in several, and only the last has the tick. */
export type Envelope = [tick: Flat | null, piece: Uint8Array | null];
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

const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export function ship(list: MessageList, from: Buffer, tick: ReaderTick, cargo: Cargo | undefined): void {
  let rest = cargo ? Buffer.from(pack([asBuffer(cargo.parcel), cargo.records, cargo.earliest] satisfies Packed)) : null;
  for (; rest && rest.length > MOST_VALUE_BYTES; rest = rest.subarray(MOST_VALUE_BYTES))
    list.add(from, pack([null, rest.subarray(0, MOST_VALUE_BYTES)] satisfies Envelope));
  list.add(from, pack([flatten(tick), rest] satisfies Envelope));
}

export function cargoOf(pieces: readonly Uint8Array[]): Cargo {
  const [parcel, records, earliest] = unpack<Packed>(pieces.length === 1 ? asBuffer(pieces[0]) : Buffer.concat(pieces));
  return { parcel, records, earliest };
}
