// Moves a pipeline's state to the backend that its file now names: from a folder to a cluster, to another number of
// shards, or back to a folder.
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { digest } from '../../base/bytes';
import { PipelineError } from '../../base/errors';
import { ProblemSet } from '../../base/problems';
import { kafkaSourceOf } from '../../config/inputs';
import { deleteTopic } from '../../io/kafka/admin';
import { isVacant } from '../../io/kafka/groups/members';
import { Membership, SESSION_TIMEOUT } from '../../io/kafka/groups/membership';
import { syncFolder } from '../../io/storage/durable';
import { Archive } from '../../runtime/cluster/archive';
import { Discovery } from '../../runtime/cluster/discovery';
import {
  CONTROL_PARTITIONS,
  entryMessage,
  TOPOLOGY_PARTITION,
  type PartitionSet,
  type ReaderReport,
} from '../../runtime/cluster/metadata';
import { OutputWatermarks } from '../../runtime/cluster/output-watermark';
import { headerOf } from '../../runtime/cluster/shard-task';
import { newShuffleState, putShuffleState } from '../../runtime/cluster/shuffle-input';
import { ensureTopic, namesOf } from '../../runtime/cluster/topics';
import { lockMetadata, topologyFor } from '../../runtime/cluster/topology';
import type { RunSetup } from '../../runtime/setup';
import { adoptHeader, idsIn, readHeader, type Header } from '../../store/header';
import { partitionKey } from '../../store/keys';
import { pack } from '../../store/snapshot';
import { inCluster, inFolder, withStore, type Contents } from './backends';
import { redistribute } from './redistribute';

const VACANCY_POLL = 250;

/**
 * A copy's store id comes from the original's fingerprint. This tells an interrupted migration from two unrelated
 * states.
 */
const successorOf = (fingerprint: string): string => digest(fingerprint, 16);

/** Returns a description of what was done. A migration can be interrupted at any moment, and run again. */
export async function migrate(setup: RunSetup): Promise<string> {
  const { options, plan, dir, log } = setup;
  if (!kafkaSourceOf(options))
    throw new PipelineError('only a pipeline that reads Kafka can have a cluster to migrate to or from');
  return Archive.use(options, log, async (archive) => {
    const metadata = await archive.readMetadata();
    const topology = metadata?.topology;
    const shards = options.cluster?.shards;
    const folder = existsSync(join(dir, 'store')) ? inFolder(setup) : undefined;
    const cluster = topology && inCluster(setup, archive, metadata, shards === undefined);
    const goal = shards === undefined ? `the folder ${dir}` : `a cluster of ${shards} shards`;
    const from = shards === undefined ? cluster : (folder ?? (topology?.shards === shards ? undefined : cluster));
    if (!folder && !cluster) throw new PipelineError(`there is no state to move, in ${dir} or in Kafka`);
    if (!from) return `the state is in ${goal} already`;

    // 1. If both the folder and the cluster have state, one must be a complete copy of the other.
    if (folder && cluster) {
      const own = (): Promise<Header | undefined> => withStore(dir, (store) => readHeader(store, plan.name));
      const copy = from === folder ? topology.header : await own();
      if (copy?.storeId !== successorOf(await from.fingerprint())) {
        throw new PipelineError(
          `both ${folder.name} and ${cluster.name} have state of their own. Move the folder away, or delete the topics ` +
            `${archive.names.prefix}-control, -shuffle-${topology.shards} and -changelog-${topology.shards}`,
        );
      }
      await from.retire();
      return `finished moving the state from ${from.name}`;
    }

    // 2. Drain the old state, and keep every process out.
    await untilVacant(archive);
    await from.drain();
    await occupying(archive, setup, async () => {
      const contents = await from.open();
      const header = { ...contents.header, storeId: successorOf(await from.fingerprint()) };
      // 3. Make the copy, which becomes valid only with its last write.
      await (shards === undefined ? toFolder : toCluster)(setup, { ...contents, header }, archive);
      // 4. Put the old state out of use.
      await from.retire();
    });
    return `moved the state from ${from.name} to ${goal}`;
  });
}

async function untilVacant({ client, names }: Archive): Promise<void> {
  for (let waited = 0; !(await isVacant(client, names.group)); waited += VACANCY_POLL) {
    if (waited > SESSION_TIMEOUT + 2000)
      throw new PipelineError(`a process is running in the consumer group '${names.group}': stop them all first`);
    await client.sleep(VACANCY_POLL);
  }
}

/**
 * Joins the group during `work`. All members must name the same protocol, so a process that starts meanwhile is
 * refused.
 */
async function occupying({ client, names }: Archive, { log }: RunSetup, work: () => Promise<void>): Promise<void> {
  let membership!: Membership;
  await new Promise<unknown>((assigned, fail) => {
    membership = new Membership(client, {
      ...{ group: names.group, protocol: `picket-migrate-${crypto.randomUUID()}`, topics: [], assigned, fail },
      problems: new ProblemSet(client.clock, log).scope(),
      claim: () => ({ held: [], cached: [] }),
      share: (claims) => new Map(claims.map(({ member }) => [member, { tasks: [], partitions: [] }])),
      // Another process may have joined, and may be using the old state.
      lost: () => client.close(),
      offsets: () => [],
    });
    membership.attend().catch(fail);
  });
  await work().finally(() => membership.leave());
}

async function toFolder({ dir, plan }: RunSetup, { header, stores, readers }: Contents): Promise<void> {
  const draft = join(dir, 'migration');
  await rm(draft, { recursive: true, force: true });
  await withStore(draft, async (store) => {
    await adoptHeader(store, header);
    await redistribute(plan, idsIn(header, plan.rules), stores, [store]);
    const changes = store.changes();
    for (const [id, { state }] of readers) changes.put(partitionKey(id), pack(state));
    await changes.write(true);
  });
  await rename(join(draft, 'store'), join(dir, 'store'));
  await syncFolder(dir);
  await rm(draft, { recursive: true });
}

async function toCluster(setup: RunSetup, contents: Contents, archive: Archive): Promise<void> {
  const { options, plan, clock, log } = setup;
  const { header, readers, ended } = contents;
  const { client } = archive;
  const { shards, replicas } = options.cluster!;
  const names = namesOf(options, shards);
  const topology = { ...topologyFor(setup, names, undefined, []), header };
  await ensureTopic(client, names, 'control', CONTROL_PARTITIONS, replicas);
  for (const kind of ['shuffle', 'changelog'] as const) {
    // No topology names this topic, so it can only be left over from an earlier attempt.
    await deleteTopic(client, names[kind]);
    await ensureTopic(client, names, kind, shards, replicas);
  }

  const targets = [];
  for (let shard = 0; shard < shards; shard++) {
    const store = await archive.take(topology, shard);
    await adoptHeader(store, headerOf(topology, shard));
    const changes = store.changes();
    putShuffleState(changes, { ...newShuffleState(), ended });
    await changes.write(false);
    targets.push(store);
  }
  const ids = idsIn(header, plan.rules);
  const { timelines, closing } = await redistribute(plan, ids, contents.stores, targets);
  const output = new OutputWatermarks(plan, ids);

  const metadata = (await archive.readMetadata())!;
  const discovery = new Discovery(plan, clock);
  const { partitions } = await discovery.find((id) => readers.has(id)).finally(() => discovery.close());
  const partitionSet: PartitionSet = { version: (metadata.partitionSet?.version ?? 0) + 1, partitions };
  const agreed = entryMessage(
    names.control,
    'partitionSet',
    '',
    partitionSet,
    entryMessage(names.control, 'topology', '', topology),
  );
  let news;
  for (const partition of partitions) {
    const { id, start } = partition;
    const { watermark, rules } = output.compact(
      timelines.map((time) => time.watermark),
      output.inputOf(partition),
    );
    const fresh = { position: start, format: '', decoder: undefined, times: undefined, offset: -1, part: 0 };
    const old: Pick<ReaderReport, 'state'> & Partial<ReaderReport> = readers.get(id) ?? {
      state: { ...fresh, newest: -Infinity, endSince: undefined },
    };
    const entry: ReaderReport = {
      ...{ watermark, rules, newest: old.state.newest, time: old.state.time },
      ...{ resting: false, ending: 'usual', backlog: true, idle: false },
      ...old,
      ...{ partitionSet: partitionSet.version, before: watermark, rulesBefore: rules },
    };
    news = entryMessage(names.control, 'reader', id, entry, news);
  }
  const report = {
    offset: 0,
    ...output.reportOf(timelines.map(({ watermark, drain }) => ({ watermark, drain, due: Infinity }))),
    closing,
    unsent: 0,
    busy: false,
    paused: false,
    waitsForModel: false,
  };
  for (let shard = 0; shard < shards; shard++) news = entryMessage(names.control, 'shard', shard, report, news);
  await (await lockMetadata({ client, metadata, names, log })).commit([agreed, news!]);
  await metadata.catchUp(TOPOLOGY_PARTITION);
}
