// Reads a copy of a state folder, or of a cluster's shards, so that it works while the pipeline runs, and changes nothing.
import { shardOf } from '../actors/payload';
import type { ReaderState } from '../actors/protocol';
import { PipelineError } from '../base/errors';
import { iso, isoOrNull } from '../base/iso';
import { silentLog } from '../base/log';
import { nearest } from '../base/nearest';
import { readPlanFiles } from '../plan/files';
import type { Plan } from '../plan/plan';
import type { Prepared } from '../plan/prepare';
import type { Value } from '../rules/expr/value';
import { joinKey } from '../rules/key';
import { ordered, type Rule } from '../rules/rule';
import { tickOf, type Effects } from '../rules/state';
import { checkpointIn, timelinesIn } from '../runtime/checkpoint';
import { modelsIn } from '../runtime/model-store';
import { serviceFilters } from '../runtime/sink-factories';
import { readersIn } from '../runtime/source-coordinator';
import { idsIn, readHeader, refuseChange, type Header } from '../store/header';
import { latchKey, stateKey } from '../store/keys';
import { openCopy } from '../store/level';
import { backlogsIn } from '../store/outbox';
import { read } from '../store/snapshot';
import { Entry, States } from '../store/states';
import type { Store } from '../store/store';

export interface Inspection {
  rule: string;
  /** A value for each of the rule's `by` fields. */
  key: readonly string[];
}

/** How many of a key's future results are shown. */
const MOST_SHOWN = 100;

/** A single process has one store, and a cluster one for each shard. */
async function describePipeline(
  stores: readonly Store[],
  header: Header,
  readers: Map<string, ReaderState>,
  { options }: Pick<Prepared, 'options'>,
): Promise<object> {
  const partitions = Array.from(readers, ([id, { position, newest, endSince }]) => {
    // A file's position also has the hashes that identify the file.
    const { name, offset } =
      typeof position === 'object' && position
        ? (position as Record<string, unknown>)
        : { name: undefined, offset: position };
    return { id, file: name, offset, newest: isoOrNull(newest), at_end_since: isoOrNull(endSince) };
  });
  const named = header.rules.filter(({ name }) => !name.includes('\0'));
  const rules = named.map(({ name }) => ({ name, keys: 0, snapshot_bytes: 0, latches: 0 }));
  const sinks = serviceFilters(options);
  const backlogs = new Map<string, number>();
  for (const store of stores) {
    for (const [i, { id }] of named.entries()) {
      const keys = await store.keys(stateKey(id));
      rules[i].keys += keys.length;
      rules[i].snapshot_bytes += keys.reduce((total, key) => total + store.get(key)!.length, 0);
      rules[i].latches += (await store.keys(latchKey(id))).length;
    }
    for (const [name, backlog] of await backlogsIn(store, sinks))
      backlogs.set(name, (backlogs.get(name) ?? 0) + backlog);
  }
  const checkpoints = stores.map(checkpointIn);
  return {
    pipeline: header.pipeline,
    format: header.format,
    store: header.storeId,
    commits: checkpoints.reduce((total, { commit }) => total + commit, 0),
    watermark: isoOrNull(Math.min(...checkpoints.map(({ watermark }) => watermark))),
    newest: isoOrNull(Math.max(...checkpoints.map(({ newest }) => newest))),
    partitions,
    rules,
    sinks: Array.from(backlogs, ([name, backlog]) => ({ name, backlog })),
  };
}

function findRule({ plan }: Prepared, { rule: name, key }: Inspection): Rule {
  const rule = plan.rules.find((other) => other.name === name);
  const meant = nearest(
    name,
    plan.rules.map((other) => other.name),
  );
  if (!rule) throw new PipelineError(`no rule is named '${name}'${meant ? `; did you mean '${meant}'?` : ''}`);
  if (rule.window.type === 'none') throw new PipelineError(`rule '${name}' keeps no state`);
  if (key.length !== rule.by.length) {
    throw new PipelineError(
      `rule '${name}' needs one --key for each of its \`by\` fields: ${rule.by.join(', ') || 'none'}`,
    );
  }
  return rule;
}

/** Shows a key's state as the results that it would give if no more events came. */
function describeKey(store: Store, header: Header, plan: Plan, planned: Rule, parts: readonly string[]): object {
  const stored = header.rules.find(({ name }) => name === planned.name);
  if (stored) refuseChange(stored, planned);
  const ticks = timelinesIn(checkpointIn(store), plan.timelines, idsIn(header, plan.rules));
  const tick = tickOf(ticks, planned);
  const rule: Rule = { ...ordered(planned), index: 0, emit: 'final', feeds: [] };
  const entry = new Entry(rule, joinKey(parts));
  const effects: Effects = { results: [], subject: undefined };
  if (stored && rule.anomaly) effects.models = new Map([[0, modelsIn(store, stored.id, rule.shape.anomaly).eras]]);
  if (stored) new States(store, [stored.id], [1]).load(entry, tick);
  const { state } = entry;
  const [size, due] = [state.size(), state.due()];
  // Closing a state's last event can leave something else open, such as its session.
  for (let watermark = tick.watermark; watermark < state.closesAt();) {
    watermark = state.closesAt();
    state.advance({ watermark, limit: Infinity }, effects, 'none');
  }
  state.advance({ watermark: -Infinity, limit: Infinity }, effects, 'last');
  const rows = effects.results.filter((result) => result.type === 'row').slice(0, MOST_SHOWN);
  const valuesOf = (frame: Value[]): object =>
    Object.fromEntries(rule.values.map(({ name, slot }) => [name, frame[slot]]));
  const latch = stored && read<[fired: [number][], open: string | null]>(store, latchKey(stored.id, entry.key));
  return {
    rule: rule.name,
    key: Object.fromEntries(rule.by.map((name, i) => [name, parts[i]])),
    bytes: entry.snapshotBytes + entry.journalBytes,
    size,
    due: isoOrNull(due),
    open: rows.map(({ time, frame }) => ({ end: iso(time), values: valuesOf(frame) })),
    alerted: latch?.[0].map(([time]) => iso(time)) ?? [],
    unresolved: latch?.[1] ?? null,
  };
}

async function inspectCluster(
  { options, plan }: Prepared,
  rule: Rule | undefined,
  key: readonly string[],
): Promise<object> {
  const { Archive } = await import('../runtime/cluster/archive');
  return Archive.use(options, silentLog, async (archive) => {
    const metadata = await archive.readMetadata();
    if (!metadata?.topology) throw new PipelineError(`Kafka has no state of '${plan.name}': the cluster has not run`);
    const { topology } = metadata;
    const { header, shards } = topology;
    if (rule) {
      const shard = shardOf(key[0] ?? '', shards);
      const store = await archive.read(topology, shard);
      return { ...describeKey(store, header, plan, rule, key), shard };
    }
    const stores = [];
    for (let shard = 0; shard < shards; shard++) stores.push(await archive.read(topology, shard));
    const begun = metadata.partitionSet?.partitions.filter(({ id }) => metadata.readers.has(id)) ?? [];
    const readers = new Map(begun.map(({ id }) => [id, metadata.readers.get(id)!.state]));
    return { ...(await describePipeline(stores, header, readers, { options })), shards };
  });
}

export async function inspect(prepared: Prepared, dir: string, inspection?: Inspection): Promise<object> {
  const rule = inspection && findRule(prepared, inspection);
  if (rule) await readPlanFiles(prepared.plan, silentLog);
  if (prepared.options.cluster) return inspectCluster(prepared, rule, inspection?.key ?? []);
  const store = await openCopy(dir);
  try {
    const header = readHeader(store, prepared.plan.name);
    if (!header) throw new PipelineError(`there is no state in ${dir}: the pipeline has not run there`);
    if (rule) return describeKey(store, header, prepared.plan, rule, inspection.key);
    return await describePipeline([store], header, await readersIn(store), prepared);
  } finally {
    await store.close();
  }
}
