// Copies the keys of some stores into another number of stores, each key to the shard that owns it.
import { shardOf } from '../../actors/payload';
import type { ShardTime } from '../../actors/protocol';
import { RuleTimers } from '../../actors/rule-timers';
import { MIB } from '../../base/limits';
import { FatalError } from '../../base/errors';
import type { Plan } from '../../plan/plan';
import { merge } from '../../rules/anomaly/sample';
import { firstPart } from '../../rules/key';
import type { Rule } from '../../rules/rule';
import { checkpointIn, putCheckpoint, storedTimelines, timelinesIn, type Checkpoint } from '../../runtime/checkpoint';
import { MODEL_PARTS, modelsIn, newLead, type StoredModels } from '../../runtime/model-store';
import { keyInEntry, memoryKey, modelKey, rulePrefixes } from '../../store/keys';
import { START } from '../../store/outbox';
import type { MemoryItem } from '../../store/sink-memory';
import { pack, read } from '../../store/snapshot';
import type { Changes, Store } from '../../store/store';
import { upgradeTimers } from '../../store/timers';

/** How many bytes are buffered in memory between writes. */
const WRITE_BYTES = 8 * MIB;

class Destinations {
  changes: Changes[];
  private bytes = 0;

  constructor(private readonly stores: readonly Store[]) {
    this.changes = stores.map((store) => store.changes());
  }

  /** Says whether it is time to write. */
  put(shard: number, key: Buffer, value: Buffer): boolean {
    this.changes[shard].put(key, value);
    return (this.bytes += key.length + value.length) >= WRITE_BYTES;
  }

  async write(again = true): Promise<void> {
    await Promise.all(this.changes.map((changes) => changes.write(true)));
    this.changes = again ? this.stores.map((store) => store.changes()) : [];
    this.bytes = 0;
  }
}

/** The first target becomes the leader, and takes every row that is still open. All targets get the model versions. */
function shareModels(stores: readonly StoredModels[], targets: number): StoredModels[] {
  const [{ marks, eras, lead }] = stores;
  const through = Math.min(...stores.map((stored) => stored.marks.through));
  const open: StoredModels['open'] = new Map();
  for (const stored of stores) merge(open, stored.open);
  return Array.from({ length: targets }, (_, shard) => ({
    marks: { ...marks, through },
    eras,
    open: shard === 0 ? open : new Map(),
    lead: shard === 0 ? { ...lead, heard: new Array<number>(targets).fill(through) } : newLead(),
  }));
}

/**
 * The sources must all have the same watermarks and no unsent records, and the targets must be empty. `ids` has each
 * rule's number in both. Returns the times that the targets share.
 */
export async function redistribute(
  plan: Plan,
  ids: readonly number[],
  sources: readonly Store[],
  targets: readonly Store[],
): Promise<Pick<ShardTime, 'timelines' | 'closing'>> {
  const { rules } = plan;
  const checkpoints = sources.map(checkpointIn);
  if (checkpoints.some(({ sweep }) => sweep))
    throw new FatalError(
      'a shard was stopped while it closed its windows. Nothing has moved: run `picket migrate` again',
    );
  const most = (part: (checkpoint: Checkpoint) => number): number => Math.max(...checkpoints.map(part));
  const times = checkpoints.map((checkpoint) => timelinesIn(checkpoint, plan.timelines, ids));
  const timelines = times[0].map((time, i) => ({ ...time, drain: Math.max(...times.map((each) => each[i].drain)) }));
  const endOfTime = timelines.map(() => ({ watermark: Infinity, limit: Infinity }));
  const ownerOf = (rule: Rule, key: string): number => shardOf(firstPart(key, rule.by.length), targets.length);
  const destinations = new Destinations(targets);
  const states = targets.map(() => rules.map(() => 0));
  // Pages of timers are told apart by their commit.
  let commit = most((checkpoint) => checkpoint.commit);

  for (const source of sources) {
    for (const rule of rules) {
      for (const [kind, prefix] of rulePrefixes(ids[rule.index]).entries()) {
        for (const key of await source.keys(prefix)) {
          const shard = ownerOf(rule, keyInEntry(key));
          if (kind === 0) states[shard][rule.index]++;
          if (destinations.put(shard, key, source.get(key)!)) await destinations.write();
        }
      }
    }
    for (const key of await source.keys(memoryKey())) {
      const shard = shardOf(read<MemoryItem>(source, key)!.owner, targets.length);
      if (destinations.put(shard, key, source.get(key)!)) await destinations.write();
    }
    commit++;
    await upgradeTimers(source, ids);
    for (const kind of ['state', 'latch'] as const) {
      const open = (store: Store): Promise<RuleTimers> => RuleTimers.open({ plan, store, ids }, kind, timelines);
      const timers = await Promise.all(targets.map(open));
      (await open(source)).eachDue(endOfTime, (rule, key, due) => timers[ownerOf(rule, key)].add(due, rule.index, key));
      timers.forEach((index, shard) => index.save(destinations.changes[shard], commit));
    }
    await destinations.write();
  }

  for (const { index, shape } of rules.filter(({ shape }) => shape.anomaly)) {
    const stores = shareModels(
      sources.map((source) => modelsIn(source, ids[index], shape.anomaly)),
      targets.length,
    );
    stores.forEach((stored, shard) =>
      MODEL_PARTS.forEach((part) => destinations.put(shard, modelKey(ids[index], part), pack(stored[part]))),
    );
  }

  const starts = checkpoints.flatMap((checkpoint) => checkpoint.rules);
  const since = ids.map((id) => Math.min(...starts.map(([other, , time]) => (other === id ? time : Infinity))));
  const shared: Checkpoint = {
    ...{ commit, rules: [], ...storedTimelines(timelines, plan.timelines, ids) },
    time: most(({ time }) => time),
    newest: most(({ newest }) => newest),
    closing: most(({ closing }) => closing),
    // The sequence is used as a document's version, so it must keep rising.
    outbox: { ...START, sequence: most(({ outbox }) => outbox.sequence) },
  };
  states.forEach((counts, shard) => {
    const own: Checkpoint = { ...shared, rules: ids.map((id, rule) => [id, counts[rule], since[rule]]) };
    putCheckpoint(destinations.changes[shard], own);
  });
  await destinations.write(false);
  return { timelines, closing: shared.closing };
}
