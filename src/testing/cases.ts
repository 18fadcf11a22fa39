// Runs the `tests` of a pipeline file: each is a replay of its events, whose records must be the expected records.
import { systemClock } from '../base/clock';
import { silentLog } from '../base/log';
import type { TestOptions } from '../config/schema';
import { forReplay } from '../plan/for-replay';
import type { Prepared } from '../plan/prepare';
import { recordsOf, type PicketRecord } from '../rules/records/record';
import { openBatch } from '../rules/records/sealed';
import { Engine } from '../runtime/engine';
import { SourceCoordinator } from '../runtime/source-coordinator';
import { combineSources } from '../sources/named';
import { PushSource } from '../sources/push';
import { MemoryStore } from '../store/memory';

export interface Outcome {
  missing: unknown[];
  unexpected: PicketRecord[];
}

const ISO_TIME = /^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/;

/** Objects may leave fields out; lists may not. Keys are text, so `status: 404` stands for '404'. */
function matches(expected: unknown, actual: unknown): boolean {
  if (typeof expected === 'object' && expected !== null) {
    if (typeof actual !== 'object' || actual === null || Array.isArray(expected) !== Array.isArray(actual))
      return false;
    if (Array.isArray(expected) && expected.length !== (actual as unknown[]).length) return false;
    const fields = new Map(Object.entries(actual));
    return Object.entries(expected).every(([name, value]) => matches(value, fields.get(name) ?? null));
  }
  if (typeof expected === 'number' && typeof actual === 'number') {
    return Number.isInteger(expected) && Number.isInteger(actual)
      ? expected === actual
      : Math.abs(expected - actual) <= 1e-9 * Math.abs(expected);
  }
  if (typeof actual !== 'string' || expected === null) return expected === actual;
  const text = String(expected);
  return text === actual || (ISO_TIME.test(text) && ISO_TIME.test(actual) && Date.parse(text) === Date.parse(actual));
}

/** An on-time alert has no `late`, but a test may expect `late: false` of it. */
const isExpected = (expected: unknown, record: PicketRecord): boolean =>
  matches(expected, record) || (record.kind === 'alert' && matches(expected, { late: false, ...record }));

/**
 * Pairs each expectation with a record of its own. A loose expectation gives up its record to a stricter expectation
 * that needs it.
 */
export function compare(expected: readonly unknown[], records: readonly PicketRecord[]): Outcome {
  const takenBy = new Map<PicketRecord, unknown>();
  const pair = (expectation: unknown, tried: Set<PicketRecord>): boolean =>
    records.some((record) => {
      if (tried.has(record) || !isExpected(expectation, record)) return false;
      tried.add(record);
      return (!takenBy.has(record) || pair(takenBy.get(record), tried)) && takenBy.set(record, expectation);
    });
  const missing = expected.filter((expectation) => !pair(expectation, new Set()));
  return { missing, unexpected: records.filter((record) => !takenBy.has(record)) };
}

export async function runCase(prepared: Prepared, { events = [], inputs, expect }: TestOptions): Promise<Outcome> {
  const records: PicketRecord[] = [];
  const source = inputs
    ? combineSources(new Map(Object.entries(inputs).map(([name, own]) => [name, new PushSource(own)])))
    : new PushSource(events);
  await new Engine({
    ...forReplay(prepared),
    input: new SourceCoordinator(source),
    store: new MemoryStore(),
    sinkFactories: [],
    keepRefused: async () => {},
    clock: systemClock,
    log: silentLog,
    mode: 'replay',
    flush: true,
    onCommit: (_, batches) => batches.forEach((batch) => records.push(...recordsOf(openBatch(batch)))),
  }).done;
  return compare(expect, records);
}
