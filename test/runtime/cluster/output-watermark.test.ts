import { idleWatermark, isWatermarkOwed, newcomersFloor } from '../../../src/runtime/cluster/output-watermark';

const entry = (fields) => ({
  partitionSet: 2,
  watermark: 0,
  newest: 0,
  before: -Infinity,
  idle: false,
  state: {},
  ...fields,
});
const idle = (newest, endSince) => entry({ newest, watermark: newest - 10, idle: true, state: { endSince } });
const shard = (due, drain) => ({ due, drain });

describe('a new partition', () => {
  test('with no other beside it starts where those that it replaces had got', () => {
    const former = [
      { partitionSet: 1, watermark: 5 },
      { partitionSet: 2, watermark: 70 },
      { partitionSet: 2, watermark: 60 },
    ];
    expect(newcomersFloor([undefined], 3, former)).toBe(60);
  });

  test('starts with nothing closed when the cluster is new too', () => {
    expect(newcomersFloor([undefined, entry({ partitionSet: 1, watermark: 500 })], 1)).toBe(-Infinity);
  });

  test('waits until every other reader has told the shards of it', () => {
    expect(newcomersFloor([entry({ before: 70 }), entry({ partitionSet: 1 }), undefined], 2)).toBeUndefined();
  });

  test('starts where the slowest of them was then, whatever another new one says', () => {
    expect(newcomersFloor([entry({ before: 70 }), entry({ before: 90 }), entry({}), undefined], 2)).toBe(70);
  });
});

describe('an idle reader', () => {
  test('follows the slowest busy one', () => {
    const entries = [idle(100, 0), entry({ watermark: 700 }), entry({ watermark: 400 })];
    expect(idleWatermark(90, entries, [10, 10, 10], [], 5000).watermark).toBe(400);
  });

  test('stays while a partition has yet to be heard from', () => {
    expect(idleWatermark(90, [idle(100, 0), undefined], [10, 10], [shard(95, 200)], 5000).watermark).toBe(90);
  });

  test('when all are idle, follows the clock until what is open is closed, and no further', () => {
    const promise = (now) =>
      idleWatermark(90, [idle(100, 1000), idle(110, 1000)], [10, 10], [shard(600, 600), shard(300, 900)], now);
    expect(promise(1100)).toEqual({ watermark: 90, recheckAt: 1200 });
    expect(promise(1200).watermark).toBe(300);
    expect(promise(99_000).watermark).toBe(900);
  });

  test('does not wait on a shard that has yet to act on its last output watermark', () => {
    expect(idleWatermark(300, [idle(100, 1000)], [10], [shard(300, 900), shard(600, 600)], 1250)).toEqual({
      watermark: 300,
      recheckAt: 1510,
    });
  });
});

describe('a run with an end waits', () => {
  const isOwed = (entries, shards, now, { furthest = 400, idle = 50 } = {}) =>
    isWatermarkOwed(
      entries,
      entries.map(() => ({ watermark: 10, idle })),
      shards,
      { now, furthest },
    );

  test('for a reader that has been at its end long enough to say that it is idle', () => {
    const entries = [entry({ state: { endSince: 1000 } })];
    expect([1049, 1050].map((now) => isOwed(entries, [], now))).toEqual([false, true]);
    expect(isOwed(entries, [], 99_000, { idle: Infinity })).toBe(false);
    expect(isOwed([entry({}), undefined], [], 99_000)).toBe(false);
  });

  test('for idle readers to close what the clock has passed, and no more', () => {
    const promising = (watermark) => [{ ...idle(100, 1000), watermark }];
    expect([1509, 1510].map((now) => isOwed(promising(90), [shard(600, 900)], now))).toEqual([false, true]);
    expect(isOwed(promising(600), [shard(900, 900)], 1510)).toBe(false);
    expect(isOwed(promising(600), [shard(900, 900)], 1810)).toBe(true);
  });

  test('for an idle reader to follow a busy one, but not for ever', () => {
    const behind = (watermark) => [{ ...idle(100, 1000), watermark }, entry({ watermark: 700 })];
    expect([399, 400].map((watermark) => isOwed(behind(watermark), [], 5000))).toEqual([true, false]);
  });
});
