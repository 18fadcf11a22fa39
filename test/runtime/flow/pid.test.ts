import { flowSchema } from '../../../src/config/flow-schema';
import { BatchSizer } from '../../../src/runtime/flow/batch-sizer';
import { estimate } from '../../../src/runtime/flow/pid';

const GAINS = { kp: 1, ki: 0.2, kd: 0 };
const batch = (events, took, waited, more = {}) => ({ events, took, waited, at: 0, full: true, ...more });
const first = estimate(undefined, batch(1000, 0.5, 0), 1, GAINS);

test('the first batch sets the rate', () => expect(first.rate).toBe(2000));

test.each([
  ['a slower batch that waited', batch(2000, 1.25, 0.5), GAINS, 1440],
  ['half the gain', batch(2000, 1.25, 0), { ...GAINS, kp: 0.5 }, 1800],
  ['the change in the error, per second', batch(2000, 1.25, 0, { at: 2 }), { ...GAINS, kd: 0.5 }, 1500],
  ['the floor', batch(10, 5, 9), GAINS, 100],
  ['a slow batch that was not full', batch(10, 0.5, 0, { full: false }), GAINS, 2000],
  ['a quick batch that was not full', batch(300, 0.1, 0, { full: false }), GAINS, 3000],
  ['an empty batch', batch(0, 0.1, 0), GAINS, 2000],
  ['a batch too short to time', batch(5, 0, 0), GAINS, 2000],
])('%s', (_, measurement, gains, rate) => expect(estimate(first, measurement, 1, gains).rate).toBeCloseTo(rate));

test.each([
  [{}, 2500],
  [{ trigger: '1s' }, 10_000],
  [{ max_delay: '4s' }, 20_000],
  [{ max_batch: 700 }, 700],
])('with %j, a batch at 10,000 events a second holds %d', (flow, size) => {
  const sizer = new BatchSizer(flowSchema.parse(flow));
  sizer.learn(1000, { read: 60, wait: 0, process: 40, save: 5 }, true, 0);
  expect(sizer.size).toBe(size);
});

test.each([50, 400])('a disk that takes %d ms a commit does not starve it', (save) => {
  const sizer = new BatchSizer(flowSchema.parse({}));
  let speed;
  for (let commit = 0, now = 0; commit < 50; commit++) {
    const [events, work] = [sizer.size, sizer.size / 10];
    const wait = Math.max(0, save - work / 2);
    sizer.learn(events, { read: work / 2, wait, process: work / 2, save }, true, (now += work + wait));
    speed = events / (work + wait);
  }
  expect(speed).toBeGreaterThan((2 / 3) * 10);
});
