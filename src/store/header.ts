// The store's header: its format, its pipeline, and the shape of each rule's state. Checked at every start.
import { randomBytes } from 'node:crypto';
import { FatalError, PipelineError } from '../base/errors';
import type { Log } from '../base/log';
import { FROM_A_FILE } from '../rules/anomaly/scoring';
import { ownerOf, type Rule } from '../rules/rule';
import { HEADER, modelKey, rulePrefixes, timerPrefixes } from './keys';
import { pack, read } from './snapshot';
import type { Store } from './store';
import { upgradeTimers } from './timers';

const FORMAT = 2;

interface StoredRule {
  name: string;
  /** Identifies the rule in the store's keys. An id is never reused. */
  id: number;
  shape: Rule['shape'];
}

export interface Header {
  format: number;
  pipeline: string;
  storeId: string;
  /** In the plan's order. */
  rules: StoredRule[];
  nextRuleId: number;
  /** Rules that are gone, and whose state may not all be deleted yet. */
  dropped: number[];
}

export function readHeader(store: Store, pipeline: string): Header | undefined {
  const header = read<Header>(store, HEADER);
  if (!header) return undefined;
  if (header.format > FORMAT) {
    throw new FatalError(
      `the state folder has format ${header.format}, from a newer Picket; this one reads up to ${FORMAT}: upgrade it`,
    );
  }
  if (header.pipeline !== pipeline) {
    throw new PipelineError(
      `the state folder belongs to the pipeline '${header.pipeline}', not '${pipeline}': keep the old name, or use another folder`,
    );
  }
  return header;
}

export function refuseChange(stored: StoredRule, rule: Rule): void {
  if (Object.keys(stored.shape).length === 0) return;
  const changes = Object.keys({ ...stored.shape, ...rule.shape })
    .filter((part) => stored.shape[part] !== rule.shape[part])
    .filter(
      (part) =>
        part !== 'anomaly' || [stored, rule].every(({ shape }) => shape.anomaly && shape.anomaly !== FROM_A_FILE),
    )
    .map((part) => `${part} was ${stored.shape[part] || 'none'} and is now ${rule.shape[part] || 'none'}`);
  if (changes.length === 0) return;
  throw new PipelineError(
    `the stored state of rule '${rule.name}' does not fit it any more: ${changes.join('; ')}. ` +
      `Undo the change, or drop that rule's state with --reset ${rule.name}`,
  );
}

async function save(store: Store, header: Header): Promise<void> {
  const changes = store.changes();
  changes.put(HEADER, pack(header));
  await changes.write(true);
}

/** Builds the header for the current rules. A rule that is reset gets a new id. */
export function nextHeader(
  old: Header | undefined,
  pipeline: string,
  rules: readonly Rule[],
  reset: readonly string[],
): Header {
  const unknown = reset.find((name) => !rules.some((rule) => rule.name === name));
  if (unknown !== undefined) throw new PipelineError(`cannot reset '${unknown}': the pipeline has no such rule`);
  const storeId = old?.storeId ?? randomBytes(8).toString('hex');
  let nextRuleId = old?.nextRuleId ?? 1;
  const before = new Map(old?.rules.map((rule) => [rule.name, rule]));
  const kept = rules.map((rule) => {
    const stored = reset.includes(ownerOf(rule.name)) ? undefined : before.get(rule.name);
    if (stored) refuseChange(stored, rule);
    return { name: rule.name, id: stored?.id ?? nextRuleId++, shape: rule.shape };
  });
  return { format: FORMAT, pipeline, storeId, rules: kept, nextRuleId, dropped: [] };
}

const goneFrom = (old: Header | undefined, header: Header): StoredRule[] => {
  const ids = new Set(header.rules.map(({ id }) => id));
  return old?.rules.filter(({ id }) => !ids.has(id)) ?? [];
};

export function warnOfDropped(old: Header | undefined, header: Header, log: Log): void {
  for (const { name, shape } of goneFrom(old, header)) {
    if (name !== ownerOf(name) || Object.keys(shape).length === 0) continue;
    const why = header.rules.some((rule) => rule.name === name) ? 'is reset' : 'is no longer in the pipeline';
    log.warn({ rule: name }, `dropping the state of a rule that ${why}`);
  }
}

/** Stores a header, upgrades an older format, and deletes the state of the rules that are no longer in the header. */
export async function adoptHeader(store: Store, header: Header): Promise<void> {
  const old = readHeader(store, header.pipeline);
  const dropped = [...(old?.dropped ?? []), ...goneFrom(old, header).map(({ id }) => id)];
  await save(store, { ...header, dropped });
  await upgradeTimers(
    store,
    header.rules.map(({ id }) => id),
  );
  if (dropped.length === 0) return;
  for (const prefix of dropped.flatMap((id) => [...rulePrefixes(id), ...timerPrefixes(id), modelKey(id)]))
    await store.clear(prefix);
  await save(store, header);
}

/** Makes a store's header match the rules. */
export async function settleHeader(
  store: Store,
  pipeline: string,
  rules: readonly Rule[],
  reset: readonly string[],
  log: Log,
): Promise<Header> {
  const old = readHeader(store, pipeline);
  if (!old && (await store.keys(Buffer.alloc(0), 1)).length > 0) {
    throw new FatalError(
      'the state folder is damaged (it has no header): restore a backup, or move it away to start afresh',
    );
  }
  const header = nextHeader(old, pipeline, rules, reset);
  warnOfDropped(old, header, log);
  await adoptHeader(store, header);
  return header;
}

/** By rule index, the rule's number in the store, or 0 if the header does not have the rule. */
export function idsIn(header: Header, rules: readonly Rule[]): number[] {
  const ids = new Map(header.rules.map(({ name, id }) => [name, id]));
  return rules.map(({ name }) => ids.get(name) ?? 0);
}
