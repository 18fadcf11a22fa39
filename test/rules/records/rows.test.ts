// The fast paths from a closed window to its record's bytes, each against the plain way.
import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { PADDING_BYTES, sha256 } from '../../../src/base/sha256';
import { toJson } from '../../../src/rules/expr/value';
import { joinKey } from '../../../src/rules/key';
import { panesOf } from '../../../src/rules/pane';
import { INDEX_WIDTH, KEY_LENGTH, KEY_START, linesOf } from '../../../src/rules/records/batch';
import { Piece } from '../../../src/rules/records/piece';
import { bytesIn, openBatch } from '../../../src/rules/records/sealed';
import { RecordWriter } from '../../../src/rules/records/writer';
import { FixedState } from '../../../src/rules/windows/fixed';
import { eventAt, partsFor } from '../../actors/parts';

const anyText = fc.string({ unit: 'binary', maxLength: 30 });
const anyNumber = fc.oneof(
  fc.nat(),
  fc.double(),
  fc.maxSafeInteger(),
  fc.constantFrom(-0, 9, 10, 1e9, 2 ** 31 - 1, 2 ** 31),
);
const nodeHash = (content) => createHash('sha256').update(content).digest('hex');

test("SHA-256 is Node's at every length, whatever follows the message", () => {
  for (let length = 0; length < 300; length++) {
    const bytes = Uint8Array.from({ length: length + PADDING_BYTES }, (_, i) => (i * 151 + length) | 1);
    const expected = nodeHash(bytes.subarray(0, length));
    const words = Array.from(sha256(new DataView(bytes.buffer), length));
    expect(words.map((word) => (word >>> 0).toString(16).padStart(8, '0')).join('')).toBe(expected);
  }
});

test('pieces join as texts do', () => {
  const [whole, part] = [new Piece(), new Piece()];
  const property = fc.property(fc.array(fc.oneof(anyText, anyNumber)), (things) => {
    whole.set('');
    for (const thing of things) {
      if (typeof thing === 'number') whole.number(thing);
      else whole.piece((part.set(thing), part));
    }
    const expected = things.map((thing) => (typeof thing === 'number' ? toJson(thing) : thing)).join('');
    expect(whole.bytes.toString('utf8', 0, whole.length)).toBe(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each([[[]], [['a']], [['é', 'b']], [['a', 'b', 'c']]])(
  'rows by %j are what JSON.stringify and Node give',
  (by) => {
    const rule = { name: 'r', window: { sliding: '2m', every: '30s' }, values: { n: 'count()', v: 'max(x)' } };
    const { rules, counters } = partsFor({ rules: by.length > 0 ? { ...rule, by } : rule });
    const writer = new RecordWriter('p"é', rules, counters);
    const part = fc.oneof(
      fc.stringMatching(/^[\w.]*$/),
      fc.string(),
      fc.string({ unit: 'binary-ascii' }),
      anyText,
      fc.nat(260).map((n) => 'k'.repeat(n)),
    );
    const row = fc.record({
      parts: fc.array(part, { minLength: by.length, maxLength: by.length }),
      step: fc.integer({ min: -5, max: 6e7 }),
      windows: fc.integer({ min: 1, max: 4 }),
      n: anyNumber,
      v: fc.oneof(anyText, anyNumber),
    });
    const property = fc.property(fc.array(row, { minLength: 1 }), (rows) => {
      const expected = rows.flatMap(({ parts, step, windows, n, v }) => {
        const [key, time, frame] = [joinKey(parts), step * 30_000, []];
        for (const { name, slot } of rules[0].values) frame[slot] = { n, v }[name];
        writer.metric({ type: 'row', owner: { rule: rules[0], key }, frame, time, since: time, final: true, windows });
        return Array.from({ length: windows }, (_, i) => {
          const until = time + i * 30_000;
          const [start, end] = [until - 120_000, until].map((each) => new Date(each).toISOString());
          return JSON.stringify({
            kind: 'metric',
            id: `${nodeHash(`${JSON.stringify(['p"é', 'r'])}\n${key}`).slice(0, 32)}-${until}`,
            ...{ pipeline: 'p"é', rule: 'r', '@timestamp': start },
            key: Object.fromEntries(by.map((name, at) => [name, parts[at]])),
            ...{ window: { start, end }, values: { n, v }, final: true },
          });
        });
      });
      const [sealed] = writer.take().records;
      const batch = openBatch(sealed);
      expect([linesOf(batch), bytesIn(sealed)]).toEqual([expected, batch.bytes.length]);
      const keys = expected.map((line, i) => {
        const start = batch.index[i * INDEX_WIDTH + KEY_START];
        return Buffer.from(line).toString('utf8', start, start + batch.index[i * INDEX_WIDTH + KEY_LENGTH]);
      });
      expect(keys).toEqual(expected.map((line) => (by.length > 0 ? JSON.stringify(JSON.parse(line).key) : '')));
    });
    fc.assert(property, { seed: 2, numRuns: 60 });
  },
);

test.each([
  { window: { sliding: '40ms', every: '10ms' } },
  { window: { sliding: '35ms', every: '10ms' } },
  { window: { sliding: '30ms', every: '10ms' }, values: { n: 'count()', before: 'prior(sum(x))' } },
  { window: { sliding: '200ms', every: '10ms' }, values: { n: 'count()', d: 'distinct(x)', s: 'sum(x)' } },
  { window: { sliding: '100ms', every: '10ms' }, alert: { when: 'n > 2' } },
  { window: { sliding: '100ms', every: '10ms' }, alert: { when: 'n > 2' }, emit: 'final' },
])('windows that repeat are evaluated once, with the same results: %j', (options) => {
  const [rule] = partsFor({ rules: { name: 'r', values: { n: 'count()', s: 'sum(x)' }, ...options } }).rules;
  const spy = jest.spyOn(rule.values[0], 'evaluate');
  const evaluations = [0, 0];
  const resultsOf = (batches, joinsRows) => {
    const state = new FixedState({ rule, key: '' }, rule.window);
    const effects = { results: [], subject: undefined, joinsRows };
    const dues = [];
    let watermark = 0;
    spy.mockClear();
    for (const [events, move] of [...batches, [[], 5000]]) {
      for (const [ahead, x] of events) {
        const event = { ...eventAt(watermark + ahead), offset: 0 };
        for (const { aggregate, input } of rule.measures) event.inputs[input] = aggregate.prepare(x);
        // A late event's pane has lost its first windows.
        const first = Math.floor((watermark - rule.window.length) / 10) * 10 + 10 + rule.window.length;
        const panes = panesOf(rule, rule.window, event).map((pane) => ({
          ...pane,
          first: Math.max(pane.first, first),
        }));
        state.add(panes.filter((pane) => pane.first <= pane.last));
      }
      state.advance({ watermark: (watermark += move), limit: Infinity }, effects, 'none');
      dues.push(state.due());
    }
    evaluations[Number(joinsRows)] += spy.mock.calls.length;
    const results = effects.results.flatMap(({ type, frame, time, windows = 1 }) =>
      Array.from({ length: windows }, (_, i) => `${type} ${time + 10 * i} ${JSON.stringify(frame)}`),
    );
    return { results, dues };
  };
  const event = fc.tuple(fc.integer({ min: -60, max: 400 }), fc.constantFrom(0.1, 0.7, 1e9, 3));
  const property = fc.property(fc.array(fc.tuple(fc.array(event), fc.nat(300))), (batches) => {
    expect(resultsOf(batches, true)).toEqual(resultsOf(batches, false));
  });
  fc.assert(property, { seed: 3, numRuns: 60 });
  expect(evaluations[1]).toBeLessThan(evaluations[0]);
});
