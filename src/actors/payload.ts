// Shuffle payloads: a batch's events as bytes, for shards that are not in the reader's thread.
import { asBuffer } from '../base/bytes';
import { newCombiner, type Combiner } from '../rules/combiner';
import { flattenEvents, type Event } from '../rules/event';
import { firstPart } from '../rules/key';
import { flattenPanes, inflatePanes, type Pane } from '../rules/pane';
import { takesPanes, type Rule } from '../rules/rule';
import { loadEvents } from '../rules/saved-events';
import { pack, unpack } from '../store/snapshot';
import type { KeyedBatch } from './key/keyed-batch';

/**
 * For each rule that has events: its number, the fields that its events carry, and then a key, its items, the next key,
 * and so on. A cluster stores payloads, and may read them with a pipeline that has since been changed.
 */
type Contents = [rule: number, carried: string[], entries: unknown[]][];

const EMPTY = new Uint8Array(0);

/** FNV-1a over the name of the key actor. A cluster's state is stored by it, so it must never change. */
export function shardOf(name: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % shards;
}

/** Returns one payload for each shard, which is empty if the shard has no events. `ids` has each rule's number in the store. */
export function packEvents(
  rules: readonly Rule[],
  batch: KeyedBatch,
  shards: number,
  ids?: readonly number[],
): Uint8Array[] {
  const payloads = Array.from({ length: shards }, (): Contents => []);
  for (const index of batch.rules()) {
    const [rule, keyed] = [rules[index], batch.of(index)!];
    const id = ids?.[index] ?? index;
    for (const key of keyed.keys()) {
      const items = keyed.itemsOf(key);
      const contents = payloads[shardOf(firstPart(key, rule.by.length), shards)];
      if (contents.at(-1)?.[0] !== id) contents.push([id, rule.carried.map(({ name }) => name), []]);
      contents.at(-1)![2].push(key, takesPanes(rule) ? flattenPanes(items as Pane[]) : flattenEvents(items as Event[]));
    }
  }
  return payloads.map((contents) => (contents.length > 0 ? new Uint8Array(pack(contents)) : EMPTY));
}

/**
 * Adds a payload's items to the combiners, which are by rule index, and returns how many items there were. The events
 * of a rule that is gone, or has been reset, are dropped.
 */
export function unpackEvents(
  rules: readonly Rule[],
  payload: Uint8Array,
  combiners: Map<number, Combiner>,
  ids?: readonly number[],
): number {
  let count = 0;
  if (payload.length === 0) return count;
  for (const [id, carried, entries] of unpack<Contents>(asBuffer(payload))) {
    const rule: Rule | undefined = rules[ids ? ids.indexOf(id) : id];
    if (!rule) continue;
    const combiner = combiners.get(rule.index) ?? newCombiner(rule);
    combiners.set(rule.index, combiner);
    for (let at = 0; at < entries.length; at += 2) {
      const flat = entries[at + 1] as unknown[];
      const items = takesPanes(rule) ? inflatePanes(flat) : loadEvents(rule, [flat, carried]);
      for (const item of items) combiner.add(entries[at] as string, item);
      count += items.length;
    }
  }
  return count;
}
