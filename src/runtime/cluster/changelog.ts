// A shard's store. The truth is its partition of the changelog; LevelDB is a cache, written after each transaction.
import { MIB } from '../../base/limits';
import type { Log } from '../../base/log';
import type { AtomicWriter } from '../../io/kafka/atomic-writer';
import type { KafkaClient } from '../../io/kafka/client';
import { MessageList } from '../../io/kafka/message-list';
import { idOf, type TopicPartition } from '../../io/kafka/protocol/wire';
import { boundsOf, Tail } from '../../io/kafka/tail';
import { CACHE, CHECKPOINT } from '../../store/keys';
import { openCache } from '../../store/level';
import { pack, read } from '../../store/snapshot';
import type { Changes, Store } from '../../store/store';
import { TOMBSTONES_KEPT_MS } from './topics';

/** How much of which changelog a cache has, and when that was all of it. */
interface Extent {
  storeId: string;
  offset: number;
  at: number;
}

export interface ChangelogSetup {
  client: KafkaClient;
  /** It must hold the shard's id already, or an earlier owner could write after the restore. A mere reader has none. */
  writer?: AtomicWriter;
  topicPartition: TopicPartition;
  storeId: string;
  /** The cache's folder. */
  dir: string;
  log: Log;
  /** A write has failed, and every later one will. */
  fail(error: unknown): void;
}

const RESTORE_BYTES = 4 * MIB;
const CLEAR_KEYS = 10_000;

type Change = [key: Buffer, value: Buffer | undefined];

const apply = (changes: Changes, [key, value]: Change): void => (value ? changes.put(key, value) : changes.delete(key));

export class Changelog implements Store {
  /** How many messages it read to bring the cache up to date. */
  restored = 0;
  /** Changes that need not be synced. They wait for the next transaction, so that the cache is never ahead. */
  private waiting: Change[] = [];
  /** Messages for other topics, which go with the next checkpoint and no earlier. */
  readonly enclosures: MessageList[] = [];
  private last: Promise<void> = Promise.resolve();

  private constructor(
    private readonly setup: ChangelogSetup,
    private readonly cache: Store,
  ) {}

  static async open(setup: ChangelogSetup): Promise<Changelog> {
    const { client, topicPartition, storeId, dir } = setup;
    const { first, end } = await boundsOf(client, topicPartition);
    const now = client.clock.now();
    const cache = await openCache(dir, (store) => {
      const extent = read<Extent>(store, CACHE);
      return extent?.storeId === storeId && extent.offset <= end && now - extent.at < TOMBSTONES_KEPT_MS / 2;
    });
    const changelog = new Changelog(setup, cache);
    try {
      const { offset, at } = read<Extent>(cache, CACHE) ?? { offset: 0, at: now };
      await changelog.restore(Math.max(offset, first), end, at);
      return changelog;
    } catch (error) {
      await cache.close();
      throw error;
    }
  }

  get(key: Buffer): Buffer | undefined {
    return this.cache.get(key);
  }

  keys(prefix: Buffer, limit?: number): Promise<Buffer[]> {
    return this.cache.keys(prefix, limit);
  }

  changes(): Changes {
    const made: Change[] = [];
    return {
      put: (key, value) => void made.push([key, Buffer.from(value)]),
      delete: (key) => void made.push([key, undefined]),
      write: async (sync) => {
        const enclosures = made.some(([key]) => key === CHECKPOINT) ? this.enclosures.splice(0) : [];
        this.waiting = this.waiting.length > 0 ? this.waiting.concat(made) : made;
        if (sync) await this.flush(enclosures);
      },
    };
  }

  async clear(prefix: Buffer): Promise<void> {
    for (let keys; (keys = await this.keys(prefix, CLEAR_KEYS)).length > 0;) {
      for (const key of keys) this.waiting.push([key, undefined]);
      await this.flush();
    }
  }

  get hasWaiting(): boolean {
    return this.waiting.length > 0;
  }

  /** Commits what waits, and with it messages for other topics. */
  flush(others: readonly MessageList[] = []): Promise<void> {
    const changes = this.waiting;
    this.waiting = [];
    this.last = this.last.then(() => this.commit(changes, others));
    this.last.catch(this.setup.fail);
    return this.last;
  }

  /** Saves how far the sinks have got, if it can, so that the next owner repeats nothing. */
  async close(): Promise<void> {
    await this.flush().catch(() => {});
    await this.cache.close();
  }

  private async commit(changes: readonly Change[], others: readonly MessageList[]): Promise<void> {
    const { writer, topicPartition, client } = this.setup;
    if (!writer) throw new Error('the changelog is open for reading only');
    const list = new MessageList(topicPartition.topic, topicPartition.partition);
    for (const [key, value] of changes) list.add(key, value ?? null);
    await writer.commit([list, ...others]);
    if (changes.length === 0) return;
    const cached = this.cache.changes();
    for (const change of changes) apply(cached, change);
    await this.settle(cached, writer.ends.get(idOf(topicPartition))!, client.clock.now());
  }

  private settle(changes: Changes, offset: number, at: number): Promise<void> {
    changes.put(CACHE, pack({ storeId: this.setup.storeId, offset, at } satisfies Extent));
    return changes.write(false);
  }

  /** Until it is done the cache keeps its old time, since deletions further on may still expire. */
  private async restore(from: number, until: number, at: number): Promise<void> {
    const { client, topicPartition, log } = this.setup;
    let wake = (): void => {};
    const tail = new Tail(client, topicPartition, { from, until }, log, () => wake());
    do {
      if (!tail.peek() && tail.offset < until) await client.waitFor((woken) => ((wake = woken), () => {}));
      const changes = this.cache.changes();
      for (let bytes = 0, message; bytes < RESTORE_BYTES && (message = tail.peek()); tail.advance()) {
        const { key, value } = message;
        apply(changes, [key, value.length > 0 ? value : undefined]);
        bytes += key.length + value.length;
        this.restored++;
      }
      const { offset } = tail;
      await this.settle(changes, offset, offset < until ? at : client.clock.now());
      from = offset;
    } while (from < until);
  }
}
