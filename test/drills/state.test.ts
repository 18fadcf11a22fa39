// Faults of the state folder: no room, damage, and a second process.
import { execFileSync, spawnSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { ndjson } from '../support/scratch';
import { complaints, drill, expectSame, FILE_SINK } from './drill';
import { traffic } from './traffic';

function fileDrill(pipeline = {}) {
  const next = traffic();
  const job = drill({ source: { type: 'file', path: 'in.ndjson' }, ...pipeline }, { 'in.ndjson': ndjson(next(400)) });
  return { ...job, add: (count) => appendFileSync(job.path('in.ndjson'), ndjson(next(count))) };
}

/** Gives a folder a small disk of its own; or, where mounting is not allowed, limits the size of the process's files. */
async function withSmallDisk(dir, work) {
  mkdirSync(dir);
  const mounted = spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=16m', 'tmpfs', dir]).status === 0;
  const limit = ({ child }, bytes) => spawnSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]);
  const fill = () => expect(() => writeFileSync(`${dir}/filler`, Buffer.alloc(17 << 20))).toThrow('ENOSPC');
  try {
    await work({
      mounted,
      fill: (run) => (mounted ? fill() : limit(run, 1000)),
      free: (run) => (mounted ? rmSync(`${dir}/filler`) : limit(run, 'unlimited')),
    });
  } finally {
    if (mounted) execFileSync('umount', ['--lazy', dir]);
  }
}

test("the state folder's disk fills: it stops with one line, and carries on once there is room", async () => {
  const job = fileDrill();
  await withSmallDisk(job.path('state'), async (disk) => {
    const run = job.start();
    await run.hasRead(400);
    disk.fill(run);
    job.add(1000);
    const result = await run.ended;
    expect([result.code, complaints(result)]).toEqual([1, [expect.stringMatching(/state folder.*free space/)]]);
    if (disk.mounted) {
      const again = await job.start().ended;
      expect([again.code, complaints(again)]).toEqual([1, [expect.stringMatching(/state folder.*free space/)]]);
    }
    disk.free(run);
    await job.finish();
    expectSame(job.written(), await job.replay());
  });
});

test("a file sink's disk fills: its records wait, and go out once there is room", async () => {
  const job = fileDrill({ sinks: [{ ...FILE_SINK, path: 'small/out.ndjson' }] });
  await withSmallDisk(job.path('small'), async (disk) => {
    const run = job.start();
    await run.hasRead(400);
    disk.fill(run);
    job.add(1000);
    // A size limit holds for the store too, and so stops the process.
    if (disk.mounted) await run.waitFor(() => run.warnings().some(({ msg }) => /ENOSPC/.test(msg)));
    else await run.ended;
    disk.free(run);
    if (disk.mounted) await run.waitFor(() => run.output.stderr.includes('a problem has ended'));
    await run.end('SIGTERM');
    await job.finish();
    cpSync(job.path('small/out.ndjson'), job.path(FILE_SINK.path));
    expectSame(job.written(), await job.replay());
  });
});

test('a damaged state folder is refused each time, and a backup of it carries on', async () => {
  const job = fileDrill({ flow: { max_batch: 50 } });
  // The second start turns the first one's log into a table.
  for (let run = 0; run < 2; run++) {
    expect((await job.start('--until-end').ended).code).toBe(0);
    job.add(400);
  }
  cpSync(job.path('state'), job.path('backup'), { recursive: true });
  const restore = () => {
    rmSync(job.path('state'), { recursive: true });
    cpSync(job.path('backup'), job.path('state'), { recursive: true });
  };
  const edit = (change) => (file) => writeFileSync(file, change(readFileSync(file)));
  const middle = (bytes) => bytes.length >> 1;
  const garbage = edit((bytes) => bytes.fill('garbage', middle(bytes), middle(bytes) + 16));
  const oneBit = edit((bytes) => ((bytes[middle(bytes)] ^= 1), bytes));
  const halved = edit((bytes) => bytes.subarray(0, middle(bytes)));
  const damages = [
    [/\.ldb$/, { garbage, oneBit, halved, deleted: rmSync }],
    [/^MANIFEST/, { garbage, halved }],
    [/\.log$/, { garbage, oneBit, deleted: rmSync }],
    [/^CURRENT$/, { deleted: rmSync }],
  ];
  const before = job.writtenBytes();
  for (const [pattern, ways] of damages) {
    for (const [way, damage] of Object.entries(ways)) {
      const name = readdirSync(job.path('state/store')).find((name) => pattern.test(name));
      damage(job.path(`state/store/${name}`));
      // A supervisor starts it again, and the first try must not have hidden the damage.
      for (let tries = way === 'garbage' ? 2 : 1; tries > 0; tries--) {
        const result = await job.start('--until-end').ended;
        const said = [expect.stringMatching(/damaged.*restore a backup/)];
        expect([name, way, result.code, complaints(result)]).toEqual([name, way, 1, said]);
      }
      restore();
    }
  }
  expect(job.writtenBytes()).toBe(before);
  await job.finish();
  expectSame(job.written(), await job.replay());
});

test('a log that has lost its end is an older state: it warns, and loses no record', async () => {
  const job = fileDrill({ flow: { max_batch: 50 } });
  expect((await job.start('--until-end').ended).code).toBe(0);
  const log = job.path(`state/store/${readdirSync(job.path('state/store')).find((name) => name.endsWith('.log'))}`);
  truncateSync(log, statSync(log).size >> 1);
  const run = job.start('--until-end', '--flush');
  expect((await run.ended).code).toBe(0);
  expect(run.warnings().map(({ msg }) => msg)).toContainEqual(expect.stringContaining('past the stored progress'));
  expectSame([...new Map(job.written().map((record) => [record.id, record])).values()], await job.replay());
});

test('a second process on the folder is refused, and the first goes on', async () => {
  const job = fileDrill();
  const first = job.start();
  await first.hasRead(400);
  job.add(400);
  const second = await job.start().ended;
  expect([second.code, complaints(second)]).toEqual([1, [expect.stringContaining('in use by another Picket')]]);
  job.add(400);
  await first.hasRead(1200);
  expect((await first.end('SIGTERM')).code).toBe(0);
  await job.finish();
  expectSame(job.written(), await job.replay());
});
