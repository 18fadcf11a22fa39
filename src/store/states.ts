// Loads and saves rules' states, key by key. A big state is saved as a snapshot plus a journal of later items, so that
// a commit writes about as much as came in, however big the key's state is.
import { KIB } from '../base/limits';
import type { Rule } from '../rules/rule';
import type { Item, Owner, RuleState, Tick } from '../rules/state';
import { newState } from '../rules/windows';
import { journalKey, ruleKeyIn, stateKey } from './keys';
import { pack, unpack } from './snapshot';
import type { Store, Writes } from './store';

/** A smaller snapshot never has a journal. Stored state depends on this number: it may be lowered, but not raised. */
const JOURNAL_FROM_BYTES = 2 * KIB;
/** What a journal entry costs beyond its bytes. */
const ENTRY_BYTES = 64;
const KEYS_PER_READ = 10_000;

/** One rule's state for one key, in memory. */
export class Entry implements Owner {
  readonly state: RuleState;
  /** 0 if the store has no state for this entry. */
  snapshotBytes = 0;
  journalEntries = 0;
  journalBytes = 0;
  /** The due time of the last timer that this entry is known to have. */
  timer = -Infinity;
  /** The items added in the current batch. Cleared when the batch ends. */
  items: readonly Item[] | undefined = undefined;
  /** True if `items` may be appended to. False if the list is part of a message. */
  ownsItems = false;
  /** The state has changed in a way that replaying its items would not rebuild. */
  amended = false;

  constructor(
    readonly rule: Rule,
    readonly key: string,
  ) {
    this.state = newState(this);
  }
}

export class States {
  /** For each rule, how many of its stored states are in memory. If all are, a new key needs no read from the store. */
  private readonly loaded: number[];

  /** For each rule, `ids` has its id in the store, and `stored` has the number of its states there. */
  constructor(
    private readonly store: Store,
    readonly ids: readonly number[],
    readonly stored: number[],
  ) {
    this.loaded = stored.map(() => 0);
  }

  /** Fills a new entry with its state as of the last commit. `tick` is the tick of that commit. */
  load(entry: Entry, tick: Tick): void {
    const { rule, key, state } = entry;
    const id = this.ids[rule.index];
    const snapshot = this.loaded[rule.index] < this.stored[rule.index] ? this.store.get(stateKey(id, key)) : undefined;
    if (!snapshot) return;
    this.loaded[rule.index]++;
    entry.snapshotBytes = snapshot.length;
    state.load(unpack(snapshot));
    while (snapshot.length >= JOURNAL_FROM_BYTES) {
      const items = this.store.get(journalKey(id, key, entry.journalEntries));
      if (!items) break;
      state.load(unpack(items));
      entry.journalEntries++;
      entry.journalBytes += items.length + ENTRY_BYTES;
    }
    state.resume(tick);
  }

  /** The entry is leaving memory. */
  unload(entry: Entry): void {
    if (entry.snapshotBytes > 0) this.loaded[entry.rule.index]--;
  }

  save(entry: Entry, items: readonly Item[], changes: Writes): void {
    if (items.length === 0 && !entry.amended) return;
    const { rule, key, state, snapshotBytes } = entry;
    const id = this.ids[rule.index];
    const hasRoom = snapshotBytes >= JOURNAL_FROM_BYTES && entry.journalBytes < snapshotBytes;
    if (hasRoom && !entry.amended && !state.isLittleMoreThan(items.length)) {
      const packed = pack(state.saveItems(items));
      changes.put(journalKey(id, key, entry.journalEntries++), packed);
      entry.journalBytes += packed.length + ENTRY_BYTES;
    } else {
      const packed = pack(state.save());
      changes.put(stateKey(id, key), packed);
      this.replace(entry, packed.length, changes);
    }
  }

  delete(entry: Entry, changes: Writes): void {
    if (entry.snapshotBytes === 0) return;
    changes.delete(stateKey(this.ids[entry.rule.index], entry.key));
    this.replace(entry, 0, changes);
  }

  async eachKey(rule: Rule, visit: (rule: Rule, key: string) => void): Promise<void> {
    const prefix = stateKey(this.ids[rule.index]);
    for (let keys: Buffer[] | undefined; !keys || keys.length === KEYS_PER_READ;) {
      keys = await this.store.keys(prefix, KEYS_PER_READ, keys?.at(-1));
      for (const key of keys) visit(rule, ruleKeyIn(key));
    }
  }

  private replace(entry: Entry, snapshotBytes: number, changes: Writes): void {
    const index = entry.rule.index;
    const change = Math.sign(snapshotBytes) - Math.sign(entry.snapshotBytes);
    this.stored[index] += change;
    this.loaded[index] += change;
    while (entry.journalEntries > 0) changes.delete(journalKey(this.ids[index], entry.key, --entry.journalEntries));
    entry.snapshotBytes = snapshotBytes;
    entry.journalBytes = 0;
    entry.amended = false;
  }
}
