// What a cluster has stored, read from outside its processes: for `inspect` and `migrate`.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemClock } from '../../base/clock';
import { FatalError, messageOf } from '../../base/errors';
import type { Log } from '../../base/log';
import { ProblemSet, type Problems } from '../../base/problems';
import type { PipelineOptions } from '../../config/schema';
import { hasTopic } from '../../io/kafka/admin';
import { KafkaClient } from '../../io/kafka/client';
import { MOST_VALUE_BYTES } from '../../io/kafka/message-list';
import { PiecedStore } from '../../store/pieces';
import type { Store } from '../../store/store';
import { Changelog } from './changelog';
import { ClusterMetadata, REPORTS_PARTITION, type Topology } from './metadata';
import { headerOf, openShard } from './shard-task';
import { isFatal } from './task';
import { namesOf, type Names } from './topics';

export class Archive {
  readonly client: KafkaClient;
  /** The names that do not depend on the number of shards. */
  readonly names: Omit<Names, 'shuffle' | 'changelog'>;
  private metadata: ClusterMetadata | undefined;
  private readonly stores: Store[] = [];

  private constructor(
    private readonly options: PipelineOptions,
    private readonly problems: Problems,
    private readonly caches: string,
  ) {
    this.names = namesOf(options, 0);
    this.client = new KafkaClient(this.names.connection, systemClock);
  }

  /** Runs `work`, and then closes everything that `work` opened. */
  static async use<Result>(
    options: PipelineOptions,
    log: Log,
    work: (archive: Archive) => Promise<Result>,
  ): Promise<Result> {
    const archive = new Archive(
      options,
      new ProblemSet(systemClock, log).scope(),
      await mkdtemp(join(tmpdir(), 'picket-shards-')),
    );
    try {
      return await work(archive);
    } catch (error) {
      throw isFatal(error) ? error : new FatalError(messageOf(error), { cause: error });
    } finally {
      archive.client.close();
      await Promise.allSettled(archive.stores.map((store) => store.close()));
      await rm(archive.caches, { recursive: true, force: true });
    }
  }

  /** Reads the control topic to its current end. Returns undefined if the topic does not exist. */
  async readMetadata(): Promise<ClusterMetadata | undefined> {
    const { client, names, problems } = this;
    if (!this.metadata && !(await hasTopic(client, names.control))) return undefined;
    this.metadata ??= await ClusterMetadata.open(client, names.control, problems, () => {});
    await this.metadata.catchUp(REPORTS_PARTITION);
    return this.metadata;
  }

  /** Opens a shard for reading, as of its last commit. The process that owns the shard is not affected. */
  async read(topology: Topology, shard: number): Promise<Store> {
    const setup = await this.setupFor(topology);
    const topicPartition = { topic: setup.names.changelog, partition: shard };
    const changelog = await Changelog.open({ ...setup, topicPartition, storeId: headerOf(topology, shard).storeId });
    return this.keep(await PiecedStore.open(changelog, MOST_VALUE_BYTES));
  }

  /** Opens a shard for writing. This fences the process that owns the shard. */
  async take(topology: Topology, shard: number): Promise<Store> {
    return this.keep((await openShard(await this.setupFor(topology), shard)).store);
  }

  private async setupFor(topology: Topology): Promise<Parameters<typeof openShard>[0]> {
    const { client, options, problems } = this;
    const dir = await mkdtemp(join(this.caches, 'shard-'));
    return { client, problems, dir, topology, names: namesOf(options, topology.shards), fail() {} };
  }

  private keep(store: Store): Store {
    this.stores.push(store);
    return store;
  }
}
