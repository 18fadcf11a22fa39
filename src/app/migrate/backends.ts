// The two state backends, a folder and a cluster's topics, with the operations that a migration needs.
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { FatalError, messageOf } from '../../base/errors';
import { deleteTopic } from '../../io/kafka/admin';
import { AtomicWriter } from '../../io/kafka/atomic-writer';
import { checkpointIn } from '../../runtime/checkpoint';
import type { Archive } from '../../runtime/cluster/archive';
import { Member } from '../../runtime/cluster/member';
import type { ClusterMetadata, ReaderReport } from '../../runtime/cluster/metadata';
import { shuffleStateIn } from '../../runtime/cluster/shuffle-input';
import { namesOf } from '../../runtime/cluster/topics';
import { Engine } from '../../runtime/engine';
import type { RunSetup } from '../../runtime/setup';
import { serviceSinks } from '../../runtime/sink-factories';
import { readersIn, SourceCoordinator } from '../../runtime/source-coordinator';
import { DeadLetterFile } from '../../sinks/dead-letter';
import { readHeader, type Header } from '../../store/header';
import { openStore } from '../../store/level';
import type { Store } from '../../store/store';

/** Drained state: nothing is in the shuffle or an outbox, and nobody else can write it. */
export interface Contents {
  header: Header;
  stores: Store[];
  /** By partition. A folder has only each reader's `state`. */
  readers: Map<string, Pick<ReaderReport, 'state'> & Partial<ReaderReport>>;
  /** A flush has sent its last rows. */
  ended: boolean;
}

export interface StateBackend {
  /** For messages. */
  name: string;
  /** Changes whenever the pipeline reads or closes anything, so it identifies the state that a copy was made from. */
  fingerprint(): Promise<string>;
  /** Delivers the records in progress, and reads nothing new. */
  drain(): Promise<void>;
  open(): Promise<Contents>;
  /** Makes sure that nothing runs on this state again. */
  retire(): Promise<void>;
}

function watermarksIn(store: Store): string {
  const { watermark, timelines = [] } = checkpointIn(store);
  return [watermark, ...timelines.map(([, own]) => own)].join();
}

export async function withStore<Result>(
  dir: string,
  work: (store: Store) => Promise<Result> | Result,
): Promise<Result> {
  const store = await openStore(dir);
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

export function inFolder(setup: RunSetup): StateBackend {
  const { dir, plan, options } = setup;
  let opened: Store | undefined;
  const fingerprintOf = (store: Store): string =>
    `${readHeader(store, plan.name)?.storeId} ${checkpointIn(store).commit}`;
  return {
    name: `the folder ${dir}`,
    fingerprint: async () => (opened ? fingerprintOf(opened) : withStore(dir, fingerprintOf)),
    async drain() {
      const deadLetters = new DeadLetterFile(dir, options.state.max_dead_letters);
      await new Engine({
        ...setup,
        input: new SourceCoordinator({ async start() {}, async stop() {} }),
        store: await openStore(dir),
        sinkFactories: serviceSinks(options, deadLetters),
        keepRefused: (lines, problems) => deadLetters.append(lines, problems),
      }).done.finally(() => deadLetters.close());
    },
    async open() {
      const store = (opened = await openStore(dir));
      const readers = new Map(Array.from(await readersIn(store), ([id, state]) => [id, { state }]));
      return { header: readHeader(store, plan.name)!, stores: [store], readers, ended: false };
    },
    async retire() {
      const fingerprint = await this.fingerprint();
      await opened?.close();
      await rename(join(dir, 'store'), join(dir, `store.before-migration-${fingerprint.slice(0, 8)}`));
    },
  };
}

/** With `wholly`, no other cluster replaces this cluster, so `retire` also deletes the control topic. */
export function inCluster(setup: RunSetup, archive: Archive, metadata: ClusterMetadata, wholly: boolean): StateBackend {
  const { shards } = metadata.topology!;
  const options = { ...setup.options, cluster: { ...setup.options.cluster, shards } };
  const names = namesOf(options, shards);
  // A drain ends at the readers' current offsets, and a partition may have a backlog beyond that.
  const inputs = setup.plan.inputs.map((input) => ({ ...input, time: { ...input.time, idle: Infinity } }));
  const neverIdle = { ...setup, options, plan: { ...setup.plan, inputs } };
  return {
    name: `a cluster of ${shards} shards`,
    async fingerprint() {
      await archive.readMetadata();
      const readers = metadata.readerReports().map((entry) => [entry?.state.position, entry?.watermark]);
      return `${metadata.topology!.header.storeId} ${readers.join()}`;
    },
    drain: async () => void (await new Member(neverIdle, { readsOn: false }).done),
    async open() {
      const topology = metadata.topology!;
      for (const { id } of metadata.partitionSet!.partitions)
        await AtomicWriter.open(archive.client, `${names.prefix}-reader-${id}`, [names.control]);
      await archive.readMetadata();
      const stores = [];
      for (let shard = 0; shard < shards; shard++) stores.push(await archive.take(topology, shard));
      if (new Set(stores.map(watermarksIn)).size > 1)
        throw new FatalError('a window closed while the shards were stopping. Nothing has changed: migrate again');
      const readers = new Map(metadata.partitionSet!.partitions.map(({ id }) => [id, metadata.readers.get(id)!]));
      return { header: topology.header, stores, readers, ended: shuffleStateIn(stores[0]).ended };
    },
    async retire() {
      if (wholly) await deleteTopic(archive.client, names.control);
      for (const topic of [names.shuffle, names.changelog]) {
        await deleteTopic(archive.client, topic).catch((error: unknown) =>
          setup.log.warn({ topic, reason: messageOf(error) }, 'this topic is no longer used: delete it'),
        );
      }
    },
  };
}
