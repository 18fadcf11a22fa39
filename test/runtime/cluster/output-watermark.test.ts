import { preparePipeline } from '../../../src/plan/prepare';
import { OutputWatermarks, reportedTick } from '../../../src/runtime/cluster/output-watermark';

function outputFor(time = {}, rules = [{ name: 'all', window: { tumbling: '1m' } }]) {
  const sources = { a: 'push', b: 'push' };
  const { plan } = preparePipeline({
    name: 'test',
    sources,
    time: { watermark: '10ms', idle: '50ms', ...time },
    rules,
  });
  const output = new OutputWatermarks(
    plan,
    plan.rules.map(({ index }) => index + 1),
  );
  const reported = (reports) => reports.map((report) => ({ input: plan.inputs[report?.input ?? 0], report }));
  return {
    output,
    floor: (reports, version, former?) => output.newcomersFloor(reported(reports), version, former)?.at(-1),
    follow(sent, reports, shards, now) {
      const ticks = reported(reports).map((each) => reportedTick(each, now));
      const { watermarks, recheckAt } = output.follow(output.expand({ watermark: sent }), ticks, shards, now);
      return { watermark: watermarks.at(-1), recheckAt };
    },
    isOwed: (reports, shards, now) => output.isOwed(reported(reports), shards, { now, furthest: 400 }),
  };
}

const { floor, follow, isOwed } = outputFor();
const report = (fields) => ({
  partitionSet: 2,
  watermark: 0,
  newest: 0,
  before: -Infinity,
  idle: false,
  state: {},
  ...fields,
});
const busy = (watermark, fields = {}) => report({ watermark, newest: watermark + 10, ...fields });
const idle = (newest, endSince) => report({ newest, watermark: newest - 10, idle: true, state: { endSince } });
const shard = (due, drain) => ({ due, drain });

describe('a new partition', () => {
  test('with no other beside it starts where those that it replaces had got', () => {
    const former = [
      { partitionSet: 1, watermark: 5 },
      { partitionSet: 2, watermark: 70 },
      { partitionSet: 2, watermark: 60 },
    ];
    expect(floor([undefined], 3, former)).toBe(60);
  });

  test('starts with nothing closed when the cluster is new too', () => {
    expect(floor([undefined, report({ partitionSet: 1, watermark: 500 })], 1)).toBe(-Infinity);
  });

  test('waits until every other reader has told the shards of it', () => {
    expect(floor([report({ before: 70 }), report({ partitionSet: 1 }), undefined], 2)).toBeUndefined();
  });

  test('starts where the slowest of them was then, whatever another new one says', () => {
    expect(floor([report({ before: 70 }), report({ before: 90 }), report({}), undefined], 2)).toBe(70);
  });

  test("starts, for a rule, where the slowest reader of that rule's sources was", () => {
    const ofB = outputFor({}, [{ name: 'b', sources: 'b', window: { tumbling: '1m' } }]);
    const reports = [report({ before: 70 }), report({ input: 1, before: 90, rulesBefore: [[1, 95]] }), undefined];
    expect(ofB.floor(reports, 2)).toBe(95);
  });
});

describe('an idle reader', () => {
  test('follows the slowest busy one', () => {
    expect(follow(90, [idle(100, 0), busy(700), busy(400)], [], 5000).watermark).toBe(400);
  });

  test('stays while a partition has yet to be heard from', () => {
    expect(follow(90, [idle(100, 0), undefined], [shard(95, 200)], 5000).watermark).toBe(90);
  });

  test('when all are idle, follows the clock until what is open is closed, and no further', () => {
    const at = (now) => follow(90, [idle(100, 1000), idle(110, 1000)], [shard(600, 600), shard(300, 900)], now);
    expect(at(1100)).toEqual({ watermark: 90, recheckAt: 1200 });
    expect(at(1200).watermark).toBe(300);
    expect(at(99_000).watermark).toBe(900);
  });

  test('does not wait on a shard that has yet to act on its last output watermark', () => {
    expect(follow(300, [idle(100, 1000)], [shard(300, 900), shard(600, 600)], 1250)).toEqual({
      watermark: 300,
      recheckAt: 1510,
    });
  });
});

describe('a run with an end waits', () => {
  test('for a reader that has been at its end long enough to say that it is idle', () => {
    const reports = [report({ state: { endSince: 1000 } })];
    expect([1049, 1050].map((now) => isOwed(reports, [], now))).toEqual([false, true]);
    expect(outputFor({ idle: 'never' }).isOwed(reports, [], 99_000)).toBe(false);
    expect(isOwed([report({}), undefined], [], 99_000)).toBe(false);
  });

  test('for idle readers to close what the clock has passed, and no more', () => {
    const having = (watermark) => [{ ...idle(100, 1000), watermark }];
    expect([1509, 1510].map((now) => isOwed(having(90), [shard(600, 900)], now))).toEqual([false, true]);
    expect(isOwed(having(600), [shard(900, 900)], 1510)).toBe(false);
    expect(isOwed(having(600), [shard(900, 900)], 1810)).toBe(true);
  });

  test('for an idle reader to follow a busy one, but not for ever', () => {
    const behind = (watermark) => [{ ...idle(100, 1000), watermark }, busy(700)];
    expect([399, 400].map((watermark) => isOwed(behind(watermark), [], 5000))).toEqual([true, false]);
  });

  test('for a reader that is too far behind to follow the others', () => {
    const reports = [busy(90, { state: { endSince: 4999 } }), busy(700)];
    expect(['1s', '100ms'].map((max_lag) => outputFor({ max_lag }).isOwed(reports, [], 5000))).toEqual([false, true]);
  });
});
