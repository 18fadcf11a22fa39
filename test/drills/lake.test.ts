// The lake on real HDFS, while Picket is killed twenty times and HDFS once.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebHdfs } from '../../src/io/storage/webhdfs';
import { HDFS, unique } from '../integration/servers';
import { eventsIn } from '../io/parquet/lake';
import { until } from '../support/command';
import { ndjson } from '../support/scratch';
import { drill, expectSame, KINDS } from './drill';
import { services } from './services';
import { SEED, seeded, traffic } from './traffic';

/** The lake keeps fields, not their order. */
const sorted = (value) =>
  value && typeof value === 'object' && !Array.isArray(value)
    ? Object.fromEntries(
        Object.entries(value)
          .map(([name, inner]) => [name, sorted(inner)])
          .sort(),
      )
    : value;

test(`each record is in the lake once (DRILL_SEED=${SEED})`, async () => {
  const path = `${HDFS}/${unique('drill')}`;
  const rules = [
    { name: 'raw' },
    { name: 'rows', by: 'user', window: { tumbling: '1m' }, values: { n: 'count()' }, alert: 'n > 6', emit: 'final' },
  ];
  const job = drill({
    source: { type: 'file', path: 'app.log' },
    rules,
    sinks: { type: 'parquet', path, roll: '100ms', kinds: KINDS },
  });
  const hdfs = new WebHdfs(path, new AbortController().signal);
  const published = async () => (await hdfs.files(() => true)).length;
  const [next, random] = [traffic(), seeded(SEED)];
  const writing = setInterval(() => appendFileSync(job.path('app.log'), ndjson(next(10))), 50);
  try {
    for (let kills = 0; kills < 20; kills++) {
      const run = job.start();
      await run.hasRead(1);
      // Most runs must get as far as writing, however slow the machine. The rest may be killed while they recover.
      if (kills % 3) {
        const before = await published();
        await until(async () => (await published()) > before);
      }
      if (kills === 10) await services('kill', 'hdfs').finally(() => services('up', 'hdfs'));
      await sleep(200 + random() * 1500);
      await run.end('SIGKILL');
    }
  } finally {
    clearInterval(writing);
  }
  await job.finish();

  const expected = await job.replay();
  const time = { watermark: '1d' };
  expectSame(
    (await eventsIn(`${path}/rule=raw`, {}, { time })).map(sorted),
    expected.filter(({ rule }) => rule === 'raw').map(({ event }) => sorted(event)),
  );
  expectSame(
    (await eventsIn(`${path}/rule=rows`, {}, { time })).map(({ id }) => id),
    expected.filter(({ rule }) => rule === 'rows').map(({ id }) => id),
  );
  expect(await published()).toBeGreaterThan(20);
  expect(await hdfs.names('.staging')).toEqual([expect.stringMatching(/\.done$/)]);
});
