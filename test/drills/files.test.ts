// A followed file that is rotated, or written half a line at a time.
import { appendFileSync, copyFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { ndjson } from '../support/scratch';
import { drill, expectSame } from './drill';
import { traffic } from './traffic';

function followed() {
  // No event is late, since each new file starts a watermark of its own.
  const job = drill({ source: { type: 'file', path: 'app.log' }, time: { watermark: '3m', idle: 'never' } });
  const next = traffic();
  let whole = '';
  const write = (text) => (appendFileSync(job.path('app.log'), text), (whole += text));
  // Ids come from events' places, which differ in the one file that is replayed.
  const withoutIds = (records) => records.map((record) => ({ ...record, id: undefined, alert: undefined }));
  return {
    ...{ ...job, next, write },
    add: (count) => write(ndjson(next(count))),
    async check() {
      await job.finish();
      writeFileSync(job.path('whole'), whole);
      const written = job.written();
      expectSame(withoutIds(written), withoutIds(await job.replay(job.path('whole'))));
      expect(new Set(written.map(({ id }) => id)).size).toBe(written.length);
    },
  };
}

describe.each([
  ['rename', (log, old) => renameSync(log, old)],
  ['truncation', (log, old) => (copyFileSync(log, old), truncateSync(log))],
])('rotation by %s', (_, rotate) => {
  test.each(['running', 'down'])('while Picket is %s', async (state) => {
    const job = followed();
    job.add(300);
    let run = job.start();
    await run.hasRead(300);
    if (state === 'down') await run.end('SIGKILL');
    job.add(300);
    rotate(job.path('app.log'), job.path('app.log.1'));
    job.add(400);
    if (state === 'down') run = job.start();
    await run.hasRead(state === 'down' ? 700 : 1000);
    await run.end('SIGKILL');
    job.add(100);
    await job.check();
  });
});

test('a half-written line is read once it is whole, also across a crash', async () => {
  const job = followed();
  const [first, second] = [ndjson(job.next(100)), ndjson(job.next(100))];
  const run = job.start();
  job.write(first.slice(0, -20));
  await run.hasRead(99);
  job.write(first.slice(-20) + second.slice(0, -20));
  await run.hasRead(199);
  await run.end('SIGKILL');
  expect(run.commits().at(-1).totals).toMatchObject({ read: 199, invalid: 0 });
  expect((await job.start('--until-end').ended).code).toBe(0);
  job.write(second.slice(-20));
  await job.check();
});
