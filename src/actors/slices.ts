// When one move of the watermarks wakes very many keys, several commits share the work. Each takes one slice of the keys.
import { firstPart } from '../rules/key';
import type { Rule } from '../rules/rule';
import { pack, unpack } from '../store/snapshot';
import { shardOf } from './payload';
import type { Slice } from './protocol';

const KEYS_PER_PAGE = 256;

/** A rule's index, then a key, and so on. */
type Page = (number | string)[];

export const isLastSlice = ({ index, count }: Slice): boolean => index === count - 1;

/** The keys that the remaining slices must wake. They are kept packed, which takes a few bytes more than each key. */
export class SlicedKeys {
  private readonly slices: { packed: Buffer[]; open: Page }[];

  constructor(
    private readonly rules: readonly Rule[],
    private readonly first: Slice,
  ) {
    this.slices = Array.from({ length: first.count }, () => ({ packed: [], open: [] }));
  }

  /**
   * All the states of a key actor are in one slice, because they may feed each other. A commit saves which slices are
   * done, so this hash must never change. The suffix keeps it apart from the hash that chose the shard.
   */
  add(rule: Rule, key: string): void {
    const index = shardOf(`${firstPart(key, rule.by.length)}\0slice`, this.first.count);
    if (index < this.first.index) return;
    const { packed, open } = this.slices[index];
    if (open.push(rule.index, key) === 2 * KEYS_PER_PAGE) packed.push(Buffer.from(pack(open.splice(0))));
  }

  take({ index }: Slice, wake: (rule: Rule, key: string) => void): void {
    const { packed, open } = this.slices[index];
    for (const page of [...packed.splice(0).map((bytes) => unpack<Page>(bytes)), open.splice(0)])
      for (let at = 0; at < page.length; at += 2) wake(this.rules[page[at] as number], page[at + 1] as string);
  }
}
