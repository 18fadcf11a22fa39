// Plays the sink actor's part: makes deliveries and the context that a sink is opened with.
import { silentLog } from '../../src/base/log';
import { StoredMemory } from '../../src/store/sink-memory';
import { testProblems } from '../support/problems';

export const alert = (id, fields = {}) => ({ kind: 'alert', id: String(id), pipeline: 'test', ...fields });
export const lineOf = (record) => `${typeof record === 'string' ? record : JSON.stringify(record)}\n`;

/** A record may be given as its JSON. */
export function delivery(sequence, ...records) {
  const lines = records.map(lineOf);
  const index = Uint32Array.from(lines.flatMap((line) => [Buffer.byteLength(line), 0, 0, 0]));
  const batch = { bytes: Buffer.from(lines.join('')), count: lines.length, index, tags: [{ kind: 'alert' }] };
  return { sequence, version: 1000 + sequence, records: batch };
}

/** The context's clock ends every wait at once. */
export function contextWith(state?) {
  const warnings = [];
  const after = (_, callback) => {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  };
  const log = { ...silentLog, warn: (_, message) => warnings.push(message) };
  return {
    pipeline: 'test',
    name: 'sink',
    storeId: 'store',
    clock: { now: Date.now, after },
    log,
    problems: testProblems(log),
    state,
    memory: new StoredMemory('sink'),
    rules: new Map(),
    warnings,
  };
}
