// A move of the watermark that wakes more keys than `max_batch` is spread over commits, and changes no record.
import { checkpointIn } from '../../../src/runtime/checkpoint';
import { at, Rig } from './harness';

const KEYS = 300;
const events = [0, 70].flatMap((second) =>
  Array.from({ length: KEYS }, (_, i) => ({ '@timestamp': at(second), ip: `h${i}` })),
);
const RULES = {
  'sliding windows': [{ name: 'r', by: 'ip', window: { sliding: '2m', every: '1m' }, values: { n: 'count()' } }],
  'running totals': [{ name: 'r', by: 'ip', values: { n: 'count()' }, emit: 'final' }],
  'alerts and their ends': [
    {
      name: 'r',
      by: 'ip',
      window: { tumbling: '1m' },
      alert: { when: 'count() > 0', hold: '5m', resolve: true },
      emit: 'none',
    },
  ],
  'a chain of rules': [
    { name: 'r', by: 'ip', window: { tumbling: '1m' }, values: { n: 'count()' } },
    { name: 'sum', from: 'r', by: 'ip', window: { tumbling: '1h' }, values: { total: 'sum(n)' } },
  ],
};
const sorted = ({ records }) => records.map((record) => JSON.stringify(record)).sort();

async function filled(rules, maxBatch) {
  const rig = await new Rig({ rules, time: { watermark: '1h' }, flow: { max_batch: maxBatch } }).start();
  await rig.send([...events, { '@timestamp': at(3000), ip: 'last' }]);
  return rig;
}

test.each(Object.entries(RULES))('%s', async (_, rules) => {
  const whole = await filled(rules, 10_000);
  await whole.flush();
  expect(whole.records.length).toBeGreaterThan(KEYS);
  const perKey = Math.ceil(whole.records.length / KEYS);

  const spread = await filled(rules, 30);
  await spread.flush();
  expect(sorted(spread)).toEqual(sorted(whole));
  expect(Math.max(...spread.progress.map(({ records }) => records))).toBeLessThan(2 * 30 * perKey);

  // A crash after every third commit of a sweep.
  const crashed = await filled(rules, 30);
  const changes = crashed.store.changes.bind(crashed.store);
  let [writes, crashes] = [0, 0];
  crashed.store.changes = () => {
    const real = changes();
    const fails = () => crashes < 5 && checkpointIn(crashed.store).sweep && ++writes % 4 === 0;
    return { ...real, write: (sync) => (fails() ? Promise.reject(new Error('crash')) : real.write(sync)) };
  };
  while (!(await crashed.flush().catch(() => undefined))) expect(++crashes).toBeLessThan(6);
  expect(crashes).toBeGreaterThan(2);
  // Each run with `--flush` reports the running totals.
  if (!rules[0].window) crashed.records = [...new Set(sorted(crashed))].map((text) => JSON.parse(text));
  expect(sorted(crashed)).toEqual(sorted(whole));
});
