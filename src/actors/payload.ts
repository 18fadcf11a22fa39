// Mail as bytes, one parcel for each shard, for shards that are not in the reader's thread.
import { asBuffer } from '../base/bytes';
import type { Combiner } from '../rules/combiner';
import { flattenEvents, type Event } from '../rules/event';
import { firstPart } from '../rules/key';
import { flattenPanes, inflatePanes, type Pane } from '../rules/pane';
import { takesPanes, type Rule } from '../rules/rule';
import { loadEvents } from '../rules/saved-events';
import { pack, unpack } from '../store/snapshot';

/**
 * For each rule that has mail: its number, the fields that its events carry, and then a key, its items, the next key,
 * and so on. A cluster stores parcels, and may read them with a pipeline that has since been changed.
 */
type Contents = [rule: number, carried: string[], letters: unknown[]][];

const EMPTY = new Uint8Array(0);

/** FNV-1a over the name of the key actor. A cluster's state is stored by it, so it must never change. */
export function shardOf(name: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % shards;
}

/** `ids` has each rule's number in the store. A shard with no mail gets no bytes. */
export function packMail(
  rules: readonly Rule[],
  mail: readonly Combiner[],
  shards: number,
  ids?: readonly number[],
): Uint8Array[] {
  const parcels = Array.from({ length: shards }, (): Contents => []);
  for (const rule of rules) {
    const { index, by } = rule;
    const id = ids?.[index] ?? index;
    for (const key of mail[index].keys()) {
      const items = mail[index].itemsOf(key);
      const contents = parcels[shardOf(firstPart(key, by.length), shards)];
      if (contents.at(-1)?.[0] !== id) contents.push([id, rule.carried.map(({ name }) => name), []]);
      contents.at(-1)![2].push(key, takesPanes(rule) ? flattenPanes(items as Pane[]) : flattenEvents(items as Event[]));
    }
  }
  return parcels.map((contents) => (contents.length > 0 ? new Uint8Array(pack(contents)) : EMPTY));
}

/** Returns how many items there were. Mail for a rule that is gone, or has been reset, is dropped. */
export function unpackMail(
  rules: readonly Rule[],
  parcel: Uint8Array,
  mail: readonly Combiner[],
  ids?: readonly number[],
): number {
  let count = 0;
  if (parcel.length === 0) return count;
  for (const [id, carried, letters] of unpack<Contents>(asBuffer(parcel))) {
    const rule: Rule | undefined = rules[ids ? ids.indexOf(id) : id];
    for (let at = 0; rule && at < letters.length; at += 2) {
      const flat = letters[at + 1] as unknown[];
      const items = takesPanes(rule) ? inflatePanes(flat) : loadEvents(rule, [flat, carried]);
      for (const item of items) mail[rule.index].add(letters[at] as string, item);
      count += items.length;
    }
  }
  return count;
}
