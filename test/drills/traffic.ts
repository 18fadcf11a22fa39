// The drills' events, and a rule of each kind to run on them.

/** Gives numbers in [0, 1), the same ones for the same seed. */
export function seeded(seed) {
  let state = seed >>> 0;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export const SEED = Number(process.env.DRILL_SEED ?? 1);
const START = Date.UTC(2024, 0, 1);
const ACTIONS = ['fail', 'fail', 'login', 'request', 'reply'];

/** Gives the next events, a second apart. Most are a little out of order, and one in a hundred is late. */
export function traffic() {
  const random = seeded(SEED);
  const below = (limit) => Math.floor(random() * limit);
  let made = 0;
  const next = () => ({
    '@timestamp': START + made * 1000 - (below(100) === 0 ? 120_000 : below(5000)),
    n: made++,
    user: `user-${below(12)}`,
    action: ACTIONS[below(ACTIONS.length)],
    bytes: below(20),
  });
  return (count) => Array.from({ length: count }, next);
}

export const TIME = { watermark: '10s', idle: 'never' };

const alert = (when, more = {}) => ({ when, fire: 'watermark', evidence: 2, ...more });
const is = (action) => `action == '${action}'`;
const values = { events: 'count()', total: 'sum(bytes)' };

export const RULES = [
  { name: 'every' },
  ...[
    { name: 'tumbling', window: { tumbling: '2m' }, values },
    { name: 'sliding', window: { sliding: '10m', every: '5m' }, values: { sizes: 'distinct(bytes)' } },
    { name: 'rolling', window: { rolling: '1m' }, values, alert: alert('events >= 8', { resolve: true }) },
    { name: 'session', window: { session: '30s' }, values },
    { name: 'running', values, alert: alert('events % 25 == 0') },
    {
      name: 'sequence',
      sequence: { within: '1m', steps: [{ where: is('fail'), count: 2 }, { where: is('login') }] },
      alert: alert('true'),
    },
    { name: 'absence', absence: '40s' },
    { name: 'join', join: { left: is('request'), right: is('reply'), within: '10s' }, values: { n: 'right.n' } },
    { name: 'dedupe', dedupe: { by: 'bytes', within: '1m' }, window: { tumbling: '5m' }, values },
    { name: 'chained', from: ['rolling', 'sequence'], window: { tumbling: '10m' }, values: { alerts: 'count()' } },
  ].map((rule) => ({ by: 'user', ...rule })),
];
