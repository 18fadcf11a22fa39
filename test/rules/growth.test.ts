// The work for one event must not grow with what a key holds, whatever values and order a client chooses.
import { AGGREGATES } from '../../src/rules/aggregates';
import { RollingJudge } from '../../src/rules/late/rolling-judge';
import { WindowCursor } from '../../src/rules/windows/cursor';
import { eventAt, partsFor } from '../actors/parts';

const ruleFor = (values, length, alert?) =>
  partsFor({ rules: { name: 'r', window: { rolling: `${length}ms` }, values, alert } }).rules[0];

function eventFor({ measures }, time, value) {
  const event = eventAt(time);
  for (const { aggregate, input } of measures) event.inputs[input] = aggregate.prepare(value);
  return event;
}

/** How many elements `splice` moves. */
function movesOf(work) {
  const { splice } = Array.prototype;
  let moves = 0;
  Array.prototype.splice = function (start, ...rest) {
    moves += this.length - start;
    return splice.call(this, start, ...rest);
  };
  try {
    work();
  } finally {
    Array.prototype.splice = splice;
  }
  return moves;
}

test.each([
  ['collect(x)', (window) => window.map(String).sort().slice(0, 100)],
  ['percentile(x, 50)', (window) => window.toSorted((a, b) => a - b)[Math.ceil(window.length / 2) - 1]],
])('%s moves few values in a rolling window', (expression, expected) => {
  const [count, length] = [12_000, 6000];
  const rule = ruleFor({ v: expression }, length);
  const values = Array.from({ length: count }, (_, i) => (100 + ((i * 7) % 900)) * 10 ** ((i * 5) % 11));
  const events = values.map((value, time) => eventFor(rule, time, value));
  const [cursor, frame, results] = [new WindowCursor({ rule, key: '' }, { length }, 0), [], []];
  const moves = movesOf(() =>
    events.forEach(() => (cursor.step(events), cursor.fill(frame, events), results.push(frame[rule.measures[0].slot]))),
  );
  expect(moves / count).toBeLessThan(600);
  for (let end = 1; end <= count; end += 997)
    expect(results[end - 1]).toEqual(expected(values.slice(Math.max(end - length, 0), end)));
});

test('large values that cancel out do not make a sum start again', () => {
  const rule = ruleFor({ v: 'sum(x)' }, 100);
  const events = Array.from({ length: 1000 }, (_, time) => eventFor(rule, time, [1e15, -1e15, 0.5, 0][time % 4]));
  const [cursor, frame] = [new WindowCursor({ rule, key: '' }, { length: 100 }, 0), []];
  const track = jest.spyOn(rule.measures[0].aggregate, 'track');
  events.forEach(() => cursor.step(events));
  cursor.fill(frame, events);
  expect([frame[rule.measures[0].slot], track.mock.calls.length]).toEqual([12.5, 0]);
  track.mockRestore();
});

test('a running percentile is not sorted again for each event, and follows a merge', () => {
  const percentile = AGGREGATES.get('percentile');
  const [cells, values] = [[null], []];
  const sort = jest.spyOn(Float64Array.prototype, 'sort');
  for (let i = 0; i < 400; i++) {
    values.push((i * 37) % 301);
    if (i === 300) percentile.merge(cells, 0, [new Map([[values[i], 1]])]);
    else percentile.add(cells, 0, values[i], {});
    const sorted = values.toSorted((a, b) => a - b);
    for (const p of [50, 100]) expect(percentile.result(cells, 0, p)).toBe(sorted[Math.ceil((p * (i + 1)) / 100) - 1]);
  }
  expect(sort.mock.calls.length).toBeLessThan(140);
  sort.mockRestore();
});

describe('a flood of late events', () => {
  const LENGTH = 100_000;
  const names = { n: 'count()', most: 'max(x)', least: 'min(x)', oldest: 'first(x)', newest: 'last(x)' };

  /** Returns the work, and after each event the values of the newest window. */
  function judge(times, valueAt) {
    const rule = ruleFor(names, LENGTH, { when: 'n > 0' });
    const late = new RollingJudge({ rule, key: '[]' }, { type: 'rolling', length: LENGTH }, WindowCursor);
    const rows = [];
    const moves = movesOf(() => {
      for (const time of times) {
        const effects = { results: [] };
        late.take(eventFor(rule, time, valueAt(time)), { now: 0, until: 1e9 }, { effects, wants: () => true });
        rows.push(effects.results.findLast(() => true));
      }
    });
    const valuesOf = ({ frame }) =>
      ['count', 'max', 'min', 'first', 'last'].map(
        (name) => frame[rule.measures.find(({ aggregate }) => aggregate === AGGREGATES.get(name)).slot],
      );
    return { late, moves, rowAt: (i) => rows[i] && [rows[i].time, ...valuesOf(rows[i])] };
  }

  function expected(times, end, valueAt) {
    const values = times
      .filter((time) => time > end - LENGTH && time <= end)
      .sort((a, b) => a - b)
      .map(valueAt);
    return [end, values.length, Math.max(...values), Math.min(...values), values[0], values.at(-1)];
  }

  test('in reverse order moves few events', () => {
    const times = Array.from({ length: 12_000 }, (_, i) => (i < 1100 ? 50_000 + i : 50_000 - i));
    const { moves, rowAt, late } = judge(times, (time) => time);
    expect(moves / times.length).toBeLessThan(2000);
    expect(rowAt(times.length - 1)).toEqual(expected(times, 51_099, (time) => time));
    expect(late.size()).toBe(times.length);
  });

  test('in any order gives the right values as its window moves on', () => {
    const valueAt = (time) => ((time * 7919) % 1009) + 0.001 - time / 100;
    const times = Array.from({ length: 6000 }, (_, i) =>
      i > 1500 && i % 3 === 0 ? ((i * 7919) % (i - 1)) * 33 + 1 + (i % 31) : i * 33,
    ).filter((time, i, all) => all.indexOf(time) === i);
    const { rowAt } = judge(times, valueAt);
    for (let i = 1600; i < times.length; i += 41) {
      const row = rowAt(i);
      expect(row).toEqual(expected(times.slice(0, i + 1), row[0], valueAt));
    }
  });
});
