// Mail as bytes, one parcel for each shard, for shards that are not in the reader's thread.
import { flattenEvents, inflateEvents, type Event } from '../rules/event';
import { firstPart } from '../rules/key';
import { flattenPanes, inflatePanes, type Pane } from '../rules/pane';
import type { Postbag } from '../rules/postbag';
import { takesPanes, type Rule } from '../rules/rule';
import { pack, unpack } from '../store/snapshot';

/** For each rule: a key, its items, the next key, and so on. */
type Contents = unknown[][];

/** FNV-1a over the name of the key actor. */
export function shardOf(name: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % shards;
}

export function packMail(rules: readonly Rule[], mail: readonly Postbag[], shards: number): Uint8Array[] {
  const parcels = Array.from({ length: shards }, (): Contents => rules.map(() => []));
  for (const rule of rules) {
    const { index, by } = rule;
    for (const key of mail[index].keys()) {
      const items = mail[index].itemsOf(key);
      const flat = takesPanes(rule) ? flattenPanes(items as Pane[]) : flattenEvents(items as Event[]);
      parcels[shardOf(firstPart(key, by.length), shards)][index].push(key, flat);
    }
  }
  return parcels.map((contents) => new Uint8Array(pack(contents)));
}

export function unpackMail(rules: readonly Rule[], parcel: Uint8Array, mail: readonly Postbag[]): void {
  unpack<Contents>(Buffer.from(parcel.buffer, parcel.byteOffset, parcel.length)).forEach((letters, index) => {
    const inflate = takesPanes(rules[index]) ? inflatePanes : inflateEvents;
    for (let at = 0; at < letters.length; at += 2) {
      for (const item of inflate(letters[at + 1] as unknown[])) mail[index].post(letters[at] as string, item);
    }
  });
}
