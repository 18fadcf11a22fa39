import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { FileSource } from '../../src/sources/file';
import { scratch } from '../support/scratch';
import { numbered, Reader, textOf } from './reader';

// Root may read any file, so the system's refusal is played here.
const mockDenied = new Set<string>();
function mockRefusal(path) {
  const isDenied = mockDenied.has(String(path).replace(/\/$/, ''));
  return isDenied && Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' });
}
jest.mock('node:fs', () => {
  const real = jest.requireActual('node:fs');
  return {
    ...real,
    readdir: (path, options, done) => (mockRefusal(path) ? done(mockRefusal(path)) : real.readdir(path, options, done)),
    openSync(path, ...rest) {
      if (mockRefusal(path)) throw mockRefusal(path);
      return real.openSync(path, ...rest);
    },
  };
});

let dir;
let reader;
beforeEach(() => (dir = scratch({})('')));
afterEach(async () => {
  await reader?.source.stop();
  mockDenied.clear();
});

const at = (name) => join(dir, name);
const write = (name, lines) => fs.writeFileSync(at(name), textOf(lines));
const open = async (path, options?) => (reader = await new Reader(new FileSource([at(path)]), options).start());
const shown = () => reader.problems.list().map(({ kind, cause }) => `${kind}: ${cause}`);
async function expectProblem(pattern) {
  await reader.until(() => shown().some((line) => pattern.test(line)));
  expect(shown()).toHaveLength(1);
}
const healthy = () => reader.until(() => shown().length === 0);

test('a log that is rotated to a file that may not be read is a problem each time, until it is read', async () => {
  write('app.log', ['line 0']);
  await (await open('app.log')).reach('line 0');
  for (const round of [1, 2]) {
    mockDenied.add(at('app.log'));
    fs.renameSync(at('app.log'), at(`app.log.${round}`));
    write('app.log', [`line ${round}`]);
    await expectProblem(/^source_unreachable: cannot read .*app.log: EACCES/);
    mockDenied.clear();
    await reader.reach(`line ${round}`);
    await healthy();
  }
});

test('the rest of a log in a rotated copy that may not be read is waited for', async () => {
  write('app.log', numbered(0, 50));
  await (await open('app.log')).reach(numbered(0, 50).at(-1));
  mockDenied.add(at('app.log.1'));
  write('app.log.1', [...numbered(0, 50), 'rest']);
  write('app.log', ['new']);
  await expectProblem(/^source_unreachable: cannot read .*app.log.1: EACCES/);
  mockDenied.clear();
  await reader.reach('rest');
  await healthy();
  expect(reader.lines).toHaveLength(52);
});

test('files that may not be read are one problem, and are lost if they go away', async () => {
  write('good', ['one']);
  for (const name of 'abc') {
    write(name, [name]);
    mockDenied.add(at(name));
  }
  await open('');
  await expectProblem(/^source_unreachable: .*and 2 more/);
  await reader.reach('one');
  for (const name of 'abc') fs.unlinkSync(at(name));
  await expectProblem(/^input_lost: .*before it could be read \(and 2 more\)/);
  fs.appendFileSync(at('good'), 'two\n');
  await healthy();
});

test('a folder that may not be read is a problem in a run, and an error in a replay', async () => {
  fs.mkdirSync(at('web'));
  write('web/a.log', ['hidden']);
  write('b.log', ['seen']);
  mockDenied.add(at('web'));
  await expect(open('', { mode: 'replay' })).rejects.toThrow(/cannot read .*web: EACCES/);
  await (await open('')).reach('seen');
  await expectProblem(/^source_unreachable: cannot read .*web: EACCES/);
  mockDenied.clear();
  await reader.reach('hidden');
  await healthy();
});

test('a path with no file is a problem, but not for the moment of a rotation', async () => {
  await open('app.log');
  await expectProblem(/^source_missing: there is no file at .*app.log yet/);
  write('app.log', ['one']);
  await reader.reach('one');
  await healthy();
  fs.unlinkSync(at('app.log'));
  await reader.until(() => reader.partitions[0].file.unlisted);
  expect(shown()).toEqual([]);
  reader.skew += 6000;
  await expectProblem(/^source_missing: .*any more/);
});

test('a file that is overwritten before it was read is a loss, until newer text is read', async () => {
  write('app.log', numbered(0, 100_000));
  await open('app.log');
  reader.paused = true;
  await reader.until(() => reader.partitions[0].peek());
  write('app.log', ['new']);
  reader.paused = false;
  await expectProblem(/^input_lost: .*app.log was deleted or overwritten/);
  await reader.reach('new');
  fs.appendFileSync(at('app.log'), 'newer\n');
  await healthy();
});

test.each([
  ['unread lines', true, 1],
  ['no unread line', false, 0],
])('a file with %s is deleted while Picket is down', async (_, paused, losses) => {
  fs.writeFileSync(at('a.log'), '\ufeffone\n');
  write('b.log', ['two']);
  await open('');
  reader.paused = paused;
  await (paused ? reader.until(() => reader.partitions[0].peek()) : reader.reach('one'));
  await reader.source.stop();
  fs.unlinkSync(at('a.log'));
  await open('', { saved: reader.saved });
  expect(reader.problems.set.begun.get('input_lost') ?? 0).toBe(losses);
});

test('a file that was read whole and is then overwritten is no loss', async () => {
  fs.writeFileSync(at('app.log'), '\ufeffone\n');
  await (await open('app.log')).reach('one');
  write('app.log', ['a longer text']);
  await reader.reach('a longer text');
  expect(reader.problems.set.begun.size).toBe(0);
});

test('a damaged gzip file is a loss until it is replaced or removed', async () => {
  fs.writeFileSync(at('a.gz'), Buffer.from('1f8b0800000000000003ffffffff', 'hex'));
  await open('');
  await expectProblem(/^input_lost: .*a.gz, line 1: the gzip data is damaged/);
  fs.writeFileSync(at('a.gz'), gzipSync('whole\n'));
  await reader.reach('whole');
  await healthy();
  fs.writeFileSync(at('b.gz'), Buffer.from('1f8b0800000000000003ffffffff', 'hex'));
  await expectProblem(/^input_lost: .*b.gz/);
  fs.unlinkSync(at('b.gz'));
  await healthy();
});
