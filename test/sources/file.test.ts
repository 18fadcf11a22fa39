import fc from 'fast-check';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { PipelineError } from '../../src/base/errors';
import { FileSource } from '../../src/sources/file';
import { numbered, Reader, textOf } from './reader';

let dir;
let following;
beforeEach(() => (dir = fs.mkdtempSync(join(tmpdir(), 'picket-files-'))));
afterEach(async () => {
  await following?.source.stop();
  following = undefined;
  fs.rmSync(dir, { recursive: true });
});

const at = (name) => join(dir, name);
const write = (name, content) => fs.writeFileSync(at(name), Array.isArray(content) ? textOf(content) : content);
const append = (name, content) => fs.appendFileSync(at(name), Array.isArray(content) ? textOf(content) : content);
const open = (path, options) => new Reader(new FileSource([at(path)]), options).start();
const replay = async (path = '') => (await open(path, { mode: 'replay' })).finish();
const run = async (earlier?, path = '', flush = false) =>
  (await open(path, { mode: 'until-end', saved: earlier?.saved, flush })).finish();
const follow = async (path = '', saved?) => (following = await open(path, { saved }));
const sorted = (lines) => [...lines].sort();

const ROTATIONS = {
  rename: (to) => fs.renameSync(at('app.log'), at(to)),
  copytruncate(to) {
    fs.copyFileSync(at('app.log'), at(to));
    fs.truncateSync(at('app.log'));
  },
  gzip(to) {
    write(`${to}.gz`, gzipSync(fs.readFileSync(at('app.log'))));
    fs.unlinkSync(at('app.log'));
  },
};

describe('files as people save them', () => {
  const lines = ['née 😀', ...numbered(0, 40_000), 'no final newline 😀'];
  const text = lines.join('\n');
  const le = (content) => Buffer.from(content, 'utf16le');
  test.each(
    Object.entries({
      plain: () => text,
      'UTF-8 with a byte-order mark': () => `\ufeff${text}`,
      'UTF-16 LE': () => le(text),
      'UTF-16 LE with a byte-order mark': () => le(`\ufeff${text}`),
      'UTF-16 BE': () => le(text).swap16(),
      'UTF-16 BE with a byte-order mark, zipped': () => gzipSync(le(`\ufeff${text}`).swap16()),
      'gzip of two members': () => Buffer.concat([gzipSync(text.slice(0, 999)), gzipSync(text.slice(999))]),
      'after a hole': () => Buffer.concat([Buffer.alloc(100_000), Buffer.from(text)]),
    }),
  )('%s gives the clean text, under the same id', async (_, content) => {
    write('clean', text);
    write('saved', content());
    const reader = await replay('saved');
    expect(reader.lines.join('\n') === text).toBe(true);
    expect(reader.faults).toEqual([]);
    expect(reader.partitions[0].id).toBe((await replay('clean')).partitions[0].id);
  });

  test('UTF-16 resumes where it stopped', async () => {
    write('a', le(`\ufeff${textOf(numbered(0, 100))}`));
    const first = await run();
    append('a', le('més\n'));
    expect((await run(first)).lines).toEqual(['més']);
  });

  test('cut-off gzip gives its whole lines and one fault, once', async () => {
    const packed = gzipSync(text);
    write('a.gz', packed.subarray(0, packed.length >> 1));
    const reader = await run(undefined, '', true);
    expect(reader.lines.length).toBeGreaterThan(10_000);
    expect(reader.lines).toEqual(lines.slice(0, reader.lines.length));
    expect(reader.faults).toMatchObject([{ reason: /cut off/, offset: reader.lines.length + 1 }]);
    expect(await run(reader, '', true)).toMatchObject({ lines: [], faults: [] });
  });

  test('damaged gzip is a fault, even with nothing to read', async () => {
    write('a.gz', Buffer.from('1f8b0800000000000003ffffffff', 'hex'));
    expect((await run()).faults).toEqual([{ type: 'fault', reason: expect.stringContaining('damaged'), offset: 1 }]);
  });

  test('gzip that is still being written is no fault', async () => {
    const packed = gzipSync(textOf(lines));
    write('a.gz', packed.subarray(0, 20_000));
    const reader = await follow();
    await reader.reach(lines[100]);
    append('a.gz', packed.subarray(20_000));
    await reader.reach(lines.at(-1));
    expect(reader.lines).toEqual(lines);
    expect(reader.faults).toEqual([]);
  });
});

describe('finding files', () => {
  test('names are relative to the folder or glob, and hidden files are left out', async () => {
    fs.mkdirSync(at('logs (1)/web'), { recursive: true });
    for (const name of ['web/a.log', 'b.log', 'c.txt', '.d.log']) write(`logs (1)/${name}`, [name]);
    const names = async (path) => (await replay(path)).partitions.map(({ source }) => source);
    expect(await names('logs (1)')).toEqual(['b.log', 'c.txt', 'web/a.log']);
    expect(await names('logs (1)/**/*.log')).toEqual(['b.log', 'web/a.log']);
    expect(await names('logs (1)/web/a.log')).toEqual(['a.log']);
  });

  test('a missing file fails a replay, and is waited for otherwise', async () => {
    await expect(replay('later/a.log')).rejects.toThrow(PipelineError);
    const reader = await follow('later/a.log');
    fs.mkdirSync(at('later'));
    write('later/a.log', ['here']);
    await reader.reach('here');
    expect(reader.warnings).toEqual([expect.stringContaining('no file')]);
  });

  (fs.existsSync('/proc/self/fd') ? test : test.skip)('many files share a few descriptors', async () => {
    for (let file = 0; file < 300; file++) write(`${file}.csv`, ['time,host', `${file},a`]);
    const descriptors = () => fs.readdirSync('/proc/self/fd').length;
    const before = descriptors();
    const reader = await follow();
    await reader.until(() => reader.lines.length === 600);
    expect(descriptors() - before).toBeLessThan(80);
    await reader.source.stop();
    expect(descriptors() - before).toBeLessThan(3);
  });

  test('positions are forgotten a week after their files', async () => {
    write('a.log', ['one']);
    const first = await run();
    fs.unlinkSync(at('a.log'));
    expect((await run(first)).forgotten).toEqual([]);
    const later = new Reader(new FileSource([dir]), { mode: 'until-end', saved: first.saved });
    later.skew = 9 * 86_400_000;
    expect((await (await later.start()).finish()).forgotten).toEqual([first.partitions[0].id]);
  });
});

describe('an unfinished last line', () => {
  test('is no backlog, and is read once finished', async () => {
    write('app.log', 'one\ntw');
    const reader = await follow();
    await reader.reach('one');
    append('app.log', 'o\n');
    await reader.reach('two');
    expect(reader.lines).toEqual(['one', 'two']);
  });

  test('waits for the next run, or for flush', async () => {
    write('app.log', 'one\ntwo');
    const first = await run();
    const second = await run(first, '', true);
    expect([first.lines, second.lines, (await run(second, '', true)).lines]).toEqual([['one'], ['two'], []]);
  });

  test.each(Object.keys(ROTATIONS))('is read once rotated away by %s', async (how) => {
    write('app.log', 'one\ntwo');
    const reader = await follow();
    await reader.reach('one');
    ROTATIONS[how]('app.log.1');
    await reader.until(() => (reader.skew += 100) && reader.lines.includes('two'));
    expect(reader.lines).toEqual(['one', 'two']);
  });
});

describe.each(Object.keys(ROTATIONS))('rotation by %s', (how) => {
  const cases = [
    ['', 1],
    ['', 500],
    ['app.log', 1],
    ['app.log', 500],
  ];

  test.each(cases)('while following %j after %i lines', async (path, count) => {
    write('app.log', numbered(0, count));
    const reader = await follow(path);
    await reader.reach(numbered(0, count).at(-1));
    append('app.log', numbered(count, 600));
    ROTATIONS[how]('app.log.1');
    append('app.log', numbered(600, 1300));
    await reader.until(() => reader.lines.length >= 1300);
    append('app.log', ['end']);
    await reader.reach('end');
    expect(sorted(reader.lines)).toEqual(sorted([...numbered(0, 1300), 'end']));
    await reader.source.stop();
    expect((await run(reader, path)).lines).toEqual([]);
  });

  test.each(cases)('while down, reading %j after %i lines', async (path, count) => {
    write('app.log', numbered(0, count));
    const first = await run(undefined, path);
    append('app.log', numbered(count, 600));
    ROTATIONS[how]('app.log.1');
    append('app.log', numbered(600, 1300));
    const second = await run(first, path);
    expect(sorted(second.lines)).toEqual(sorted(numbered(count, 1300)));
    expect(second.partitions.map(({ id }) => id)).toContain(first.partitions[0].id);
  });

  test('with a backlog that has not been fetched', async () => {
    const lines = numbered(0, 100_000);
    write('app.log', lines);
    const reader = await follow();
    reader.paused = true;
    await reader.until(() => reader.partitions[0].peek());
    ROTATIONS[how]('app.log.1');
    append('app.log', ['new']);
    await reader.until(() => reader.partitions.length === 2);
    reader.paused = false;
    await reader.reach('new');
    expect(reader.lines.filter((line) => line !== 'new').join() === lines.join()).toBe(true);
  });
});

describe('known by content', () => {
  test('a deleted file is read to its end', async () => {
    write('app.log', ['one']);
    const reader = await follow();
    await reader.reach('one');
    append('app.log', 'two\nthree');
    fs.unlinkSync(at('app.log'));
    await reader.until(() => (reader.skew += 100) && reader.lines.includes('three'));
    expect(reader.lines).toEqual(['one', 'two', 'three']);
  });

  test('copies beside their original are not read', async () => {
    write('app.log', numbered(0, 300));
    write('app.log.1', numbered(0, 200));
    write('app.log.2.gz', gzipSync(textOf(numbered(0, 300))));
    expect((await replay()).lines).toEqual(numbered(0, 300));
  });

  test('a copy that missed the last lines before the truncation is not read', async () => {
    write('app.log', numbered(0, 300));
    const first = await run();
    write('app.log.1', numbered(0, 290));
    write('app.log', ['new']);
    expect((await run(first)).lines).toEqual(['new']);
  });

  const HEADERS = {
    'a CSV header': ['time,host'],
    'a long CSV header': [numbered(0, 3000).join(',')],
    'a Zeek header': numbered(0, 200, '#fields'),
  };

  describe.each(Object.entries({ ...HEADERS, 'many lines': numbered(0, 500) }))('files that share %s', (_, start) => {
    test('are both read whole', async () => {
      write('a.csv', [...start, 'a']);
      write('b.csv', [...start, 'b']);
      const reader = await run();
      expect(sorted(reader.lines)).toEqual(sorted([...start, 'a', ...start, 'b']));
      expect(reader.saved.size).toBe(2);
      expect((await run(reader)).lines).toEqual([]);
    });

    test('also when the second takes the place of the first', async () => {
      write('a.csv', [...start, ...numbered(0, 20, 'a')]);
      const first = await run();
      write('a.csv', [...start, 'b']);
      expect((await run(first)).lines).toEqual([...start, 'b']);
    });
  });

  test.each(Object.entries(HEADERS))('files that are first seen with only %s stay apart', async (_, header) => {
    write('a.csv', header);
    const reader = await follow();
    await reader.reach(header.at(-1));
    write('b.csv', header);
    append('b.csv', ['b']);
    await reader.reach('b');
    append('a.csv', ['a']);
    await reader.reach('a');
    expect(sorted(reader.lines)).toEqual(sorted([...header, 'a', ...header, 'b']));
    expect(reader.partitions.map(({ source }) => source)).toEqual(['a.csv', 'b.csv']);
  });

  test('any mix of appends, rotations and restarts reads each line once', async () => {
    const step = fc.oneof(fc.integer({ min: 1, max: 80 }), fc.constantFrom('run', 'run', ...Object.keys(ROTATIONS)));
    const property = fc.asyncProperty(fc.array(step, { maxLength: 16, size: 'max' }), async (steps) => {
      for (const name of fs.readdirSync(dir)) fs.unlinkSync(at(name));
      const read = [];
      let written = 0;
      let reader;
      for (const [number, action] of [...steps, 'run'].entries()) {
        if (action === 'run') read.push(...(reader = await run(reader)).lines);
        else if (typeof action === 'number') append('app.log', numbered(written, (written += action)));
        else if (fs.existsSync(at('app.log'))) ROTATIONS[action](`app.log.${number}`);
      }
      expect(sorted(read)).toEqual(sorted(numbered(0, written)));
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });
});
