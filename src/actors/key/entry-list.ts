// A list of states that can be searched by rule and key. Most lists are short, and need no index.
import type { Owner } from '../../rules/state';
import type { Entry } from '../../store/states';

const INDEX_FROM = 12;

export class EntryList {
  readonly all: Entry[] = [];
  private index: (Map<string, Entry> | undefined)[] | undefined = undefined;

  find({ rule, key }: Owner): Entry | undefined {
    if (this.index) return this.index[rule.index]?.get(key);
    for (const entry of this.all) if (entry.rule === rule && entry.key === key) return entry;
    return undefined;
  }

  add(entry: Entry): void {
    const { all } = this;
    if (all.push(entry) < INDEX_FROM) return;
    for (let i = this.index ? all.length - 1 : 0; i < all.length; i++)
      ((this.index ??= [])[all[i].rule.index] ??= new Map()).set(all[i].key, all[i]);
  }
}
