// A shard's store. The source of truth is the shard's changelog partition. LevelDB is a cache, written after each
// transaction.
import { MIB } from '../../base/limits';
import type { Problems } from '../../base/problems';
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

/** Which changelog a cache is a copy of, up to which offset, and when the cache was last up to date. */
interface Extent {
  storeId: string;
  offset: number;
  at: number;
}

export interface ChangelogSetup {
  client: KafkaClient;
  /**
   * The writer must already own the shard's transactional id, or an earlier owner could write after the restore.
   * Undefined for read-only use.
   */
  writer?: AtomicWriter;
  topicPartition: TopicPartition;
  storeId: string;
  /** The cache's folder. */
  dir: string;
  problems: Problems;
  /** Called when a write has failed. Every later write will fail too. */
  fail(error: unknown): void;
}

const RESTORE_BYTES = 4 * MIB;
const CLEAR_KEYS = 10_000;

type Change = [key: Buffer, value: Buffer | undefined];

const apply = (changes: Changes, [key, value]: Change): void => (value ? changes.put(key, value) : changes.delete(key));

export class Changelog implements Store {
  /** How many messages were read to bring the cache up to date. */
  restored = 0;
  /**
   * Changes that need not be synced. They wait for the next transaction, so that the cache is never ahead of the
   * changelog.
   */
  private waiting: Change[] = [];
  /** Messages for other topics, which go with the next checkpoint and no earlier. */
  readonly withCheckpoint: MessageList[] = [];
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

  keys(prefix: Buffer, limit?: number, after?: Buffer): Promise<Buffer[]> {
    return this.cache.keys(prefix, limit, after);
  }

  changes(): Changes {
    const made: Change[] = [];
    return {
      put: (key, value) => void made.push([key, Buffer.from(value)]),
      delete: (key) => void made.push([key, undefined]),
      write: async (sync) => {
        const withCheckpoint = made.some(([key]) => key === CHECKPOINT) ? this.withCheckpoint.splice(0) : [];
        this.waiting = this.waiting.length > 0 ? this.waiting.concat(made) : made;
        if (sync) await this.flush(withCheckpoint);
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

  /** Commits the waiting changes and the messages for other topics in one transaction. */
  flush(others: readonly MessageList[] = []): Promise<void> {
    const changes = this.waiting;
    this.waiting = [];
    this.last = this.last.then(() => this.commit(changes, others));
    this.last.catch(this.setup.fail);
    return this.last;
  }

  /** Tries to save the sinks' offsets, so that the shard's next owner delivers nothing twice. */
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

  /**
   * The cache keeps its old time until the restore is done, because tombstones that are not yet read may still expire.
   */
  private async restore(from: number, until: number, at: number): Promise<void> {
    const { client, topicPartition, problems } = this.setup;
    let wake = (): void => {};
    const tail = new Tail(client, topicPartition, { from, until }, problems, () => wake());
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
