// The branches of .ci/run, with a stub in place of every program that it calls.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, readFileSync, symlinkSync } from 'node:fs';
import { ROOT } from '../support/command';
import { scratch } from '../support/scratch';

const PROGRAMS = `npm sudo apt-get python3 kcat chromium prometheus promtool prometheus-alertmanager
  javac mvn curl unzip openssl redis-server pg_createcluster`.split(/\s+/);
const LEFT_OUT = 'LEFT OUT: the step "known answers", because ../shared/check was not found.';
const stub = (code = 0) => `#!/bin/sh\necho "\${0##*/} $*" >>"$CALLS"\nexit ${code}\n`;

function run({ uid = 0, without = [], files = {} }) {
  const all = {
    ...Object.fromEntries(PROGRAMS.filter((name) => !without.includes(name)).map((name) => [`bin/${name}`, stub()])),
    'bin/id': `#!/bin/sh\necho ${uid}\n`,
    'picket-python/bin/python': stub(),
    'clone/scripts/services': stub(),
    'clone/.ci/run': readFileSync(`${ROOT}/.ci/run`, 'utf8'),
    ...files,
  };
  const at = scratch(all);
  for (const name of Object.keys(all)) chmodSync(at(name), 0o755);
  for (const name of ['bash', 'dirname', 'env'])
    symlinkSync(execFileSync('sh', ['-c', `command -v ${name}`], { encoding: 'utf8' }).trim(), at(`bin/${name}`));
  const env = { PATH: at('bin'), TMPDIR: at(), CALLS: at('calls') };
  const { status, stdout, stderr } = spawnSync(at('clone/.ci/run'), { env, encoding: 'utf8' });
  return { status, stderr, lines: stdout.trim().split('\n'), calls: readFileSync(at('calls'), 'utf8').split('\n') };
}

test('with no ../shared, the other steps run, and the last line names the step that was left out', () => {
  const { status, lines, calls } = run({});
  expect([status, lines.at(-1)]).toEqual([0, LEFT_OUT]);
  expect(lines.filter((line) => line === LEFT_OUT)).toHaveLength(2);
  expect(calls).toContain('npm run --silent test:integration');
  expect(calls.filter((call) => call.includes('apt-get'))).toEqual([]);
});

test.each([0, 1])('with ../shared, the known answers run, and their exit code %d counts', (code) => {
  const { status, lines, calls } = run({ files: { 'shared/check': stub(code), 'shared/reported/run': stub() } });
  expect(status).toBe(code);
  expect(calls).toContain('check core rules sigma');
  expect(lines).not.toContain(LEFT_OUT);
});

test.each([
  [0, 'apt-get'],
  [1000, 'sudo env DEBIAN_FRONTEND=noninteractive apt-get'],
])('user %d installs only the missing packages, with %s', (uid, apt) => {
  const { calls } = run({ uid, without: ['mvn', 'pg_createcluster'], files: { 'bin/python3': stub(1) } });
  expect(calls).toContain(`${apt} install -y -qq --no-install-recommends maven postgresql python3-venv`);
});

test.each(['sudo', 'apt-get'])('with no %s, it stops and names the packages to install', (name) => {
  const { status, stderr } = run({ uid: 1000, without: [name, 'kcat'] });
  expect(status).toBe(1);
  expect(stderr).toMatch(new RegExp(`${name} was not found.*: kcat\n$`));
});
