import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createProgram } from '../../src/cli/program';
import { ROOT } from '../support/command';
import { ndjson, scratch } from '../support/scratch';
import { blocksOf, pipelinesFor } from './pages';

const attack = { timestamp: '2026-01-05T10:00:00Z', securityType: 'DDOS', targetIp: '192.0.2.7', sourceIp: '::1' };

/** A reader's folder, with Picket installed, the manual's pipelines saved, and some input. */
function readersFolder(page) {
  const at = scratch({
    ...pipelinesFor(page),
    'events.ndjson': ndjson(Array(10).fill(attack)),
    'auth.log': readFileSync(join(ROOT, 'examples/ssh/auth.log')),
    'bin/picket': `#!/bin/sh\nexec "${process.execPath}" "${ROOT}/dist/cli.js" "$@"\n`,
  });
  chmodSync(at('bin/picket'), 0o755);
  mkdirSync(at('node_modules'));
  symlinkSync(ROOT, at('node_modules/picket-stream'));
  symlinkSync(join(ROOT, 'examples'), at('examples'));
  const options = { cwd: at(), env: { ...process.env, PATH: `${at('bin')}:${process.env.PATH}` }, maxBuffer: 2 ** 26 };
  return (program, ...args) => promisify(execFile)(program, args, options);
}

test.each(blocksOf('js'))('the program at $page:$line runs, and prints something', async ({ page, code }) => {
  const { stdout, stderr } = await readersFolder(page)(process.execPath, '--input-type=module', '--eval', code);
  expect([stdout.length > 0, stderr]).toEqual([true, '']);
});

const scripts = blocksOf('sh').map((block) => ({ ...block, lines: block.code.replace(/ +#.*/g, '').split('\n') }));

test('every command and flag in a script exists', () => {
  const { commands } = createProgram();
  const unknown = scripts
    .flatMap(({ lines }) => [...lines.join('\n').matchAll(/(?<=^|[|=] ?|^\S+=.* )picket (\w+)([^|\n]*)/gm)])
    .filter(([, name, rest]) => {
      const flags = commands.find((command) => command.name() === name)?.options.map(({ long }) => long);
      return !flags || !(rest.match(/--[\w-]+/g) ?? []).every((flag) => flags.includes(flag));
    });
  expect(unknown.map(([line]) => line)).toEqual([]);
});

/** It starts with `picket`, ends by itself, and needs no server and no file of the system's. */
const isRunnable = (line) =>
  /^picket (test|validate|replay|simulate .*--fast|train \w+\.yaml)/.test(line) && !/\/var\//.test(line);

test.each(scripts.filter(({ lines }) => lines.some(isRunnable)))(
  'the script at $page:$line runs',
  async ({ page, lines }) => {
    const script = lines.filter(isRunnable).join('\n');
    const { stderr } = await readersFolder(page)('bash', '-eo', 'pipefail', '-c', script);
    expect(stderr).not.toMatch(/warning|invalid record/);
  },
);
