// The pipeline of the overload measure, in a process of its own. It prints what it saw when it is stopped.
const { start } = require('../dist');

const [source, settings, state] = process.argv.slice(2).map((argument) => JSON.parse(argument));
const LONGEST_MS = 200_000;
/** How many events were decoded so many ms after they were made; and the same for each second, with the memory. */
const delays = new Float64Array(LONGEST_MS);
const seconds = new Map();
const seen = { rows: [], alerts: 0, lastShedAt: 0, shed: 0 };

/** Stands for a costly rule, so that one core can offer three times what the other can take. */
function model(made) {
  const now = Date.now();
  const at = Math.floor(now / 1000);
  if (!seconds.has(at)) seconds.set(at, { at, events: 0, delay: 0, mb: process.memoryUsage.rss() / 1e6 });
  const second = seconds.get(at);
  second.events++;
  second.delay += now - made;
  delays[Math.min(now - made, LONGEST_MS - 1)]++;
  for (const until = performance.now() + 0.04; performance.now() < until;);
  return 1;
}

const rules = [
  { name: 'counts', by: 'host', window: { tumbling: '10s' }, values: { n: 'count()' } },
  { name: 'quiet', where: 'quiet', by: 'host', window: { rolling: '1m' }, alert: 'count() >= 10' },
];
const pipeline = {
  name: source.topics,
  source,
  rules,
  ...settings,
  functions: { model },
  fields: { score: 'model($time)' },
  time: { watermark: '1s' },
};

start(pipeline, { state }).then((service) => {
  service.on('record', ({ kind, key, window, values }) => {
    if (kind === 'alert') seen.alerts++;
    if (kind === 'metric') seen.rows.push([key.host, Date.parse(window.start), values.n]);
  });
  service.on('progress', ({ totals: { read, shed } }) => {
    if (shed > seen.shed) Object.assign(seen, { shed, lastShedAt: Date.now() });
    process.stderr.write(`taken ${read + shed};\n`);
  });
  process.stderr.write('started\n');
  process.once('SIGTERM', async () => {
    const { read } = await service.stop();
    let left = 0.99 * read;
    console.log(
      JSON.stringify({
        ...seen,
        read,
        seconds: [...seconds.values()],
        p99: delays.findIndex((count) => (left -= count) <= 0),
      }),
    );
  });
});
