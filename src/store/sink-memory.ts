// What a sink remembers from run to run, such as the alerts that still fire. Each item has its own key in the store, so a
// commit writes only the items that have changed.
import { memoryKey, nameIn } from './keys';
import { pack, read } from './snapshot';
import type { Store, Writes } from './store';

export interface MemoryItem {
  /** The first part of the rule's key that the item is about. A migration moves the item to that key's shard. */
  owner: string;
  value: unknown;
}

export class StoredMemory {
  readonly items = new Map<string, MemoryItem>();
  private readonly changed = new Set<string>();

  constructor(private readonly sink: string) {}

  async load(store: Store): Promise<this> {
    for (const key of await store.keys(memoryKey(this.sink)))
      this.items.set(nameIn(key).slice(this.sink.length + 1), read<MemoryItem>(store, key)!);
    return this;
  }

  set(id: string, item: MemoryItem): void {
    this.items.set(id, item);
    this.changed.add(id);
  }

  delete(id: string): void {
    if (this.items.delete(id)) this.changed.add(id);
  }

  save(writes: Writes): void {
    for (const id of this.changed) {
      const item = this.items.get(id);
      if (item) writes.put(memoryKey(this.sink, id), pack(item));
      else writes.delete(memoryKey(this.sink, id));
    }
    this.changed.clear();
  }
}
