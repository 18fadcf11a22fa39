// The commands, as users run them.
import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { at } from '../runtime/engine/harness';
import { launch, picket, ROOT, until } from '../support/command';
import { ndjson, parseLines, readLines, scratch } from '../support/scratch';

const RULES = `rules:
  - { name: minutes, by: host, window: { tumbling: 1m }, values: { n: count() } }
`;
const PIPELINE = `name: test
source: { type: file, path: events.ndjson }
time: { watermark: 0s }
sinks: { type: file, path: out.ndjson }
${RULES}`;
const events = (...seconds) => ndjson(seconds.map((second) => ({ '@timestamp': at(second), host: 'a' })));
const counts = (records) => records.map(({ values }) => values.n);

describe('replay', () => {
  test('prints records, reports on standard error, and touches no state or sink unless asked', async () => {
    const path = scratch({ 'p.yaml': PIPELINE, 'events.ndjson': `${events(1, 2)}\x1b[2J\n${events(61)}` });
    const { code, stdout, stderr } = await picket(['replay', path('p.yaml'), '--summary', path('summary.json')]);
    expect([code, parseLines(stdout).map(({ kind }) => kind)]).toEqual([0, ['invalid', 'metric', 'metric']]);
    expect(stderr).toMatch(/read 4 events .* 1 invalid\n.*minutes: 3 matched, 2 metrics\n.*offset 3/);
    expect(stderr).not.toContain('\x1b');
    expect(JSON.parse(readFileSync(path('summary.json'), 'utf8'))).toMatchObject({
      read: 4,
      invalid: 1,
      shed: 0,
      rules: { minutes: { metrics: 2 } },
    });
    expect(readdirSync(path()).sort()).toEqual(['events.ndjson', 'p.yaml', 'summary.json']);
    expect(
      (await picket(['replay', path('p.yaml'), '-', '--sinks', '--only', 'alert'], { input: events(1) })).stdout,
    ).toBe('');
    expect(counts(readLines(path('out.ndjson')))).toEqual([1]);
  });

  test('ends quietly when its reader has seen enough', async () => {
    const path = scratch({
      'p.yaml': PIPELINE,
      'events.ndjson': events(...Array.from({ length: 20_000 }, (_, i) => i * 60)),
    });
    const { child, ended } = launch(['replay', path('p.yaml')]);
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await ended).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('run', () => {
  test('--until-end leaves windows open for the next run, and --flush closes them', async () => {
    const path = scratch({ 'p.yaml': PIPELINE, 'events.ndjson': events(1, 2, 61) });
    expect((await picket(['run', path('p.yaml'), '--until-end'])).code).toBe(0);
    expect(counts(readLines(path('out.ndjson')))).toEqual([2]);
    appendFileSync(path('events.ndjson'), events(62, 63).trimEnd());
    await picket(['run', path('p.yaml'), '--until-end', '--flush']);
    expect(counts(readLines(path('out.ndjson')))).toEqual([2, 3]);
    expect(existsSync(path('.picket/test'))).toBe(true);
  });

  test('follows its file, keeps a second process off its folder, and stops cleanly on SIGTERM', async () => {
    const path = scratch({ 'p.yaml': PIPELINE.replace(/sinks.*\n/, ''), 'events.ndjson': events(1) });
    const args = ['run', path('p.yaml'), '--state', path('state')];
    const { child, output, ended } = launch(args);
    await until(() => output.stderr.includes('started'));
    expect(await picket(args)).toMatchObject({ code: 1, stderr: expect.stringContaining('in use by another Picket') });
    appendFileSync(path('events.ndjson'), events(2, 61));
    await until(() => output.stdout.endsWith('\n'));
    child.kill('SIGTERM');
    const { code, stdout, stderr } = await ended;
    expect([code, counts(parseLines(stdout))]).toEqual([0, [2]]);
    expect(parseLines(stderr).at(-1)).toMatchObject({ level: 'info', msg: 'stopped', read: 3 });
  });
});

test.each([
  [['validate', 'p.yaml'], 0, 'is valid'],
  [['validate', 'bad.yaml'], 2, /bad.yaml:3.*windw.*window/],
  [['validate', 'missing.yaml'], 2, 'no such file'],
  [['replay', 'p.yaml', 'missing.ndjson'], 2, 'no file at'],
  [['replay', 'p.yaml', 'bad.yaml'], 1, 'none of the input could be read'],
  [['replay', 'auth.log'], 2, 'auth.log: this is not a pipeline'],
  [['replay', 'p.yaml', 'auth.log'], 1, /^read[^]*try `format: syslog`\npicket: none of[^;]*$/],
  [['run', 'p.yaml', 'auth.log'], 2, /no input.*`source`.*picket replay/],
  [['validate', 'p.yaml', 'auth.log'], 2, 'See `picket validate --help`'],
  [['replay', 'p.yaml', '--only', 'alerts'], 2, 'not a kind of record'],
  [['replay', 'p.yaml', '--from', 'soon'], 2, 'not a time'],
  [['replay', 'p.yaml', '--batch', '0'], 2, 'whole number'],
  [['run', 'p.yaml', '--flush'], 2, 'needs --until-end'],
  [['run', 'p.yaml', '--http', 'localhost'], 2, '--http takes PORT or HOST:PORT'],
  [['run', 'p.yaml', '--http', '0.0.0.0:0'], 2, 'needs `http.token`'],
  [['validate', 'p.yaml', '--connect'], 1, /FAIL .*no file at[^]*ok +.*file/],
  [['test', 'p.yaml'], 2, 'has no `tests`'],
  [['test', 'failing.yaml'], 1, /FAIL wrong\n +missing +{"values":{"n":2}}\n +unexpected .*"n":1/],
  [['repaly'], 2, 'Did you mean replay'],
])('picket %j exits %i', async (args, code, message) => {
  const failing = `${PIPELINE}tests: { name: wrong, events: [${events(1).trim()}], expect: [{ values: { n: 2 } }] }`;
  const path = scratch({
    'p.yaml': PIPELINE,
    'bad.yaml': `name: x\n${RULES.replace('window', 'windw')}`,
    'failing.yaml': failing,
    'auth.log': 'Jan  5 10:00:01 web sshd[7]: Connection closed\n'.repeat(2),
  });
  const result = await picket(args.map((arg) => (arg.includes('.') ? path(arg) : arg)));
  expect(result).toMatchObject({ code, stderr: expect.stringMatching(message) });
});

test.each(readdirSync(join(ROOT, 'examples'), { recursive: true }).filter((file) => file.endsWith('.yaml')))(
  'examples/%s passes its tests',
  async (file) => {
    expect(await picket(['test', join(ROOT, 'examples', file)])).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/[1-9]\d* passed, 0 failed/),
    });
  },
);

test('the demo shows alerts, and stops on Ctrl-C', async () => {
  const { child, output, ended } = launch(['demo']);
  await until(() => /ALERT .* 10 attempts on /.test(output.stderr));
  child.kill('SIGINT');
  expect((await ended).code).toBe(0);
});
