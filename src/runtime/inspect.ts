// Reads a copy of a state folder, so that it works while the pipeline runs, and changes nothing.
import type { ReaderState } from '../actors/reader';
import { PipelineError } from '../errors';
import { nearest } from '../expr/nearest';
import type { Value } from '../expr/value';
import type { Prepared } from '../pipeline/load';
import { iso } from '../records/iso';
import { joinKey } from '../rules/key';
import { ordered, type Rule } from '../rules/rule';
import { lagged, type Effects } from '../rules/state';
import { readHeader, refuseChange, type Header } from '../store/header';
import { CHECKPOINT, latchKey, nameIn, partitionKey, sinkKey, stateKey } from '../store/keys';
import { openCopy } from '../store/level';
import type { Mark } from '../store/outbox';
import { read } from '../store/snapshot';
import { Entry, States } from '../store/states';
import type { Store } from '../store/store';
import { FIRST, type Checkpoint } from './commit';

export interface Inspection {
  rule: string;
  /** A value for each of the rule's `by` fields. */
  key: readonly string[];
}

/** How many of a key's coming results are shown. */
const MOST_SHOWN = 100;

const timeOrNull = (time: number | undefined): string | null => (Number.isFinite(time) ? iso(time!) : null);

async function describePipeline(store: Store, header: Header, checkpoint: Checkpoint): Promise<object> {
  const partitions = (await store.keys(partitionKey())).map((key) => {
    const { position, newest, endSince } = read<ReaderState>(store, key)!;
    // A file's position also has the hashes that it is known by.
    const { name, offset } =
      typeof position === 'object' && position
        ? (position as Record<string, unknown>)
        : { name: undefined, offset: position };
    return { id: nameIn(key), file: name, offset, newest: timeOrNull(newest), at_end_since: timeOrNull(endSince) };
  });
  const rules = [];
  for (const { name, id } of header.rules.filter(({ name }) => !name.includes('\0'))) {
    const keys = await store.keys(stateKey(id));
    const bytes = keys.reduce((total, key) => total + store.get(key)!.length, 0);
    rules.push({ name, keys: keys.length, snapshot_bytes: bytes, latches: (await store.keys(latchKey(id))).length });
  }
  const sinks = (await store.keys(sinkKey())).map((key) => ({
    name: nameIn(key),
    backlog: checkpoint.outbox.records - read<Mark>(store, key)!.place.records,
  }));
  const { pipeline, format, storeId } = header;
  const { commit, watermark, newest } = checkpoint;
  return {
    pipeline,
    format,
    store: storeId,
    commits: commit,
    watermark: timeOrNull(watermark),
    newest: timeOrNull(newest),
    partitions,
    rules,
    sinks,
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

/** A key's state is shown by what it would give if no more events came. */
function describeKey(store: Store, header: Header, tick: Checkpoint, planned: Rule, parts: readonly string[]): object {
  const stored = header.rules.find(({ name }) => name === planned.name);
  if (stored) refuseChange(stored, planned);
  const rule: Rule = { ...ordered(planned), index: 0, emit: 'final', feeds: [] };
  const entry = new Entry(rule, joinKey(parts));
  const effects: Effects = { results: [], subject: undefined };
  if (stored) new States(store, [stored.id], [1]).load(entry, lagged(tick, rule));
  const { state } = entry;
  const [size, due] = [state.size(), state.due()];
  // Closing a state's last event can leave something else open, such as its session.
  for (let watermark = tick.watermark - rule.delay; watermark < state.closesAt();) {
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
    due: timeOrNull(due),
    open: rows.map(({ time, frame }) => ({ end: iso(time), values: valuesOf(frame) })),
    alerted: latch?.[0].map(([time]) => iso(time)) ?? [],
    unresolved: latch?.[1] ?? null,
  };
}

export async function inspect(prepared: Prepared, dir: string, inspection?: Inspection): Promise<object> {
  const rule = inspection && findRule(prepared, inspection);
  if (rule) for (const table of prepared.plan.tables) table.load();
  const store = await openCopy(dir);
  try {
    const header = readHeader(store, prepared.plan.name);
    if (!header) throw new PipelineError(`there is no state in ${dir}: the pipeline has not run there`);
    const checkpoint = read<Checkpoint>(store, CHECKPOINT) ?? FIRST;
    return rule
      ? describeKey(store, header, checkpoint, rule, inspection.key)
      : await describePipeline(store, header, checkpoint);
  } finally {
    await store.close();
  }
}
