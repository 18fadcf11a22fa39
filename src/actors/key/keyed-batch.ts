// The events of one batch, from all readers, by rule and key.
import type { Combiner } from '../../rules/combiner';
import { takesPanes, type Rule } from '../../rules/rule';
import type { Item } from '../../rules/state';
import type { FromReader, KeyedEvents } from '../protocol';
import type { Address } from '../system';

export type Keyed = Pick<Combiner, 'keys' | 'itemsOf'>;

/** Several readers' combiners for one rule, seen as one. */
class Merged implements Keyed {
  /** By key, the combiners that have items for it. */
  private readonly owners = new Map<string, Combiner | Combiner[]>();

  add(combiner: Combiner): this {
    for (const key of combiner.keys()) {
      const known = this.owners.get(key);
      if (Array.isArray(known)) known.push(combiner);
      else this.owners.set(key, known ? [known, combiner] : combiner);
    }
    return this;
  }

  keys(): Iterable<string> {
    return this.owners.keys();
  }

  itemsOf(key: string): Item[] {
    const owners = this.owners.get(key);
    if (!Array.isArray(owners)) return owners?.itemsOf(key) ?? [];
    const items: Item[] = [];
    for (const combiner of owners) for (const item of combiner.itemsOf(key)) items.push(item);
    return items;
  }
}

export class KeyedBatch {
  /** Events that other threads have packed. Each list has one shuffle payload for each shard. */
  readonly payloads: Uint8Array[][] = [];
  /** The least time among the events that came on time. */
  earliest = Infinity;
  private readonly byRule = new Map<number, Combiner[]>();
  private readonly merged = new Map<number, Merged>();

  add({ combiners, payloads, earliest }: KeyedEvents): this {
    for (const [rule, combiner] of combiners) {
      const known = this.byRule.get(rule);
      if (known) known.push(combiner);
      else this.byRule.set(rule, [combiner]);
      this.merged.get(rule)?.add(combiner);
    }
    for (const packed of payloads) this.payloads.push(packed);
    this.earliest = Math.min(this.earliest, earliest);
    return this;
  }

  /** The indexes of the rules that have events, in rising order. */
  rules(): number[] {
    return [...this.byRule.keys()].sort((a, b) => a - b);
  }

  of(rule: number): Keyed | undefined {
    const combiners = this.byRule.get(rule);
    if (!combiners || combiners.length === 1) return combiners?.[0];
    if (!this.merged.has(rule))
      this.merged.set(
        rule,
        combiners.reduce((all, each) => all.add(each), new Merged()),
      );
    return this.merged.get(rule);
  }

  /**
   * The rule's events in parts, several of which may have one key. Panes of a fixed size cost a state the same however
   * they are grouped, so they need no index of all keys.
   */
  partsOf(rule: Rule): readonly Keyed[] {
    const isSmall = takesPanes(rule) && !rule.measures.some(({ aggregate }) => aggregate.subtract);
    return isSmall ? this.byRule.get(rule.index)! : [this.of(rule.index)!];
  }
}

/** Takes the shard's place for a reader whose shards are in other threads or processes. */
export class EventCollector implements Address<FromReader> {
  private batch = new KeyedBatch();

  send(message: FromReader): void {
    if (message.type === 'events') this.batch.add(message.events);
  }

  take(): KeyedBatch {
    const { batch } = this;
    this.batch = new KeyedBatch();
    return batch;
  }
}
