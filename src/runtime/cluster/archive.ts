// What a cluster has stored, read from outside its processes: for `inspect` and `migrate`.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemClock } from '../../clock';
import { FatalError, messageOf } from '../../errors';
import { hasTopic } from '../../kafka/admin';
import { Cluster } from '../../kafka/cluster';
import { MOST_VALUE_BYTES } from '../../kafka/message-list';
import type { Log } from '../../log';
import type { PipelineOptions } from '../../pipeline/schema';
import { PiecedStore } from '../../store/pieces';
import type { Store } from '../../store/store';
import { Board, NEWS, type Charter } from './board';
import { Changelog } from './changelog';
import { headerOf, openShard } from './shard-task';
import { isFatal } from './task';
import { namesOf, type Names } from './topics';

export class Archive {
  readonly cluster: Cluster;
  /** Those of a cluster with any count of shards. */
  readonly names: Omit<Names, 'shuffle' | 'changelog'>;
  private board: Board | undefined;
  private readonly stores: Store[] = [];

  private constructor(
    private readonly options: PipelineOptions,
    private readonly log: Log,
    private readonly caches: string,
  ) {
    this.names = namesOf(options, 0);
    this.cluster = new Cluster(this.names.connection, systemClock);
  }

  /** Closes all that `work` has opened. */
  static async use<Result>(
    options: PipelineOptions,
    log: Log,
    work: (archive: Archive) => Promise<Result>,
  ): Promise<Result> {
    const archive = new Archive(options, log, await mkdtemp(join(tmpdir(), 'picket-shards-')));
    try {
      return await work(archive);
    } catch (error) {
      throw isFatal(error) ? error : new FatalError(messageOf(error), { cause: error });
    } finally {
      archive.cluster.close();
      await Promise.allSettled(archive.stores.map((store) => store.close()));
      await rm(archive.caches, { recursive: true, force: true });
    }
  }

  /** The control topic as it is now, if there is one. */
  async news(): Promise<Board | undefined> {
    const { cluster, names, log } = this;
    if (!this.board && !(await hasTopic(cluster, names.control))) return undefined;
    this.board ??= await Board.open(cluster, names.control, log, () => {});
    await this.board.catchUp(NEWS);
    return this.board;
  }

  /** A shard as of its last commit. Its owner is not disturbed. */
  async read(charter: Charter, shard: number): Promise<Store> {
    const setup = await this.setupFor(charter);
    const place = { topic: setup.names.changelog, partition: shard };
    const changelog = await Changelog.open({ ...setup, place, storeId: headerOf(charter, shard).storeId });
    return this.keep(await PiecedStore.open(changelog, MOST_VALUE_BYTES));
  }

  /** A shard to write, with its owner shut out. */
  async take(charter: Charter, shard: number): Promise<Store> {
    return this.keep((await openShard(await this.setupFor(charter), shard)).store);
  }

  private async setupFor(charter: Charter): Promise<Parameters<typeof openShard>[0]> {
    const { cluster, options, log } = this;
    const dir = await mkdtemp(join(this.caches, 'shard-'));
    return { cluster, log, dir, charter, names: namesOf(options, charter.shards), fail() {} };
  }

  private keep(store: Store): Store {
    this.stores.push(store);
    return store;
  }
}
