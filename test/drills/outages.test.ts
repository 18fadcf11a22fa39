// The long drills: crashes, a cut network, and a sink that is down.
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { proxy } from '../integration/kafka-rig';
import { ELASTICSEARCH, unique } from '../integration/servers';
import { ndjson } from '../support/scratch';
import { drill, expectSame, FILE_SINK, KINDS, takeIndex, together } from './drill';
import { kafkaDrill } from './kafka-drill';
import { relay } from './relay';
import { RULES, SEED, seeded, traffic } from './traffic';

async function kills() {
  const job = await kafkaDrill();
  const random = seeded(SEED);
  let run;
  const crashes = async () => {
    for (let kill = 1; kill <= 50; kill++) {
      run = job.start();
      // One in five lands in the start-up and recovery, and the rest among commits and deliveries.
      if (kill % 5 > 0) await run.hasRead(1);
      await sleep(random() * 700);
      expect((await run.end('SIGKILL')).code).toBe('SIGKILL');
    }
  };
  const isUp = () => run?.output.stderr.includes('"started"') && job.sent < 4500;
  const trickle = () => job.sendDuring(crashes, { count: 1, everyMs: 200 });
  await job.sendDuring(trickle, { count: 3, everyMs: 25, when: isUp });
  // The killed processes did the work, and did not leave it to the last one.
  const [written, delivered] = [job.writtenBytes(), (await job.delivered()).length];
  const expected = await job.check();
  expect(written).toBeGreaterThan(job.writtenBytes() / 2);
  expect(delivered).toBeGreaterThan(expected.length / 4);
  const fired = new Set(expected.filter(({ kind }) => kind !== 'late').map(({ rule }) => rule));
  expect([...fired].sort()).toEqual(RULES.map(({ name }) => name).sort());
}

async function networkCut() {
  const network = await proxy();
  const job = await kafkaDrill({ brokers: network.address });
  const run = job.start();
  const outage = async () => {
    await run.waitFor(async () => run.read() >= 100 && (await job.delivered()).length > 0);
    network.cut();
    await sleep(30_000);
    expect(run.read()).toBeLessThan(job.sent);
    network.down = false;
  };
  await job.sendDuring(outage, { everyMs: 100 });
  await run.hasRead(job.sent);
  await run.waitFor(async () => (await job.delivered()).length === job.written().length);
  expect(run.warnings().map(({ msg }) => msg)).toContainEqual(expect.stringMatching(/Kafka/));
  expect((await run.end('SIGTERM')).code).toBe(0);
  await job.check();
}

/** Leaves out the store's files, which are mapped into memory but can be dropped from it. */
const megabytesOf = ({ pid }) => Number(/RssAnon:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

async function searchDown() {
  const [network, index, next] = [await relay(ELASTICSEARCH), unique('drill'), traffic()];
  const job = drill(
    {
      source: { type: 'file', path: 'in.ndjson' },
      rules: RULES.slice(0, 2),
      sinks: [
        { ...FILE_SINK, rules: ['tumbling'] },
        { type: 'elasticsearch', url: `http://${network.address}`, index, kinds: KINDS },
      ],
    },
    { 'in.ndjson': ndjson(next(30)) },
  );
  const run = job.start();
  await run.hasRead(30);
  network.cut();
  // Each second adds 2 MB that cannot be compressed to what waits for the sink.
  const [memory, written] = [[], []];
  for (let second = 1; second <= 60; second++) {
    const events = next(30).map((event) => ({ ...event, padding: randomBytes(50_000).toString('base64') }));
    appendFileSync(job.path('in.ndjson'), ndjson(events));
    await Promise.all([sleep(1000), run.hasRead(30 + 30 * second)]);
    memory.push(megabytesOf(run.child));
    written.push(job.writtenBytes());
  }
  for (const second of [19, 39, 59]) expect(written[second]).toBeGreaterThan(written[second - 19]);
  // 60 MB came between these two spans.
  expect(Math.min(...memory.slice(50)) - Math.min(...memory.slice(20, 30))).toBeLessThan(30);
  expect(run.warnings().map(({ problem }) => problem)).toContain('sink_down');
  network.down = false;
  await run.waitFor(() => run.output.stderr.includes('a problem has ended'));
  expect((await run.end('SIGTERM')).code).toBe(0);
  await job.finish();
  const expected = await job.replay();
  expectSame(await takeIndex(index), expected);
  expectSame(
    job.written(),
    expected.filter(({ rule }) => rule === 'tumbling'),
  );
}

together({
  '50 kill -9 at random moments, from Kafka to a file, Kafka and Elasticsearch': kills,
  'the network to Kafka is cut for 30 s': networkCut,
  'Elasticsearch is down for a minute, while the file goes on and memory stays flat': searchDown,
});
