import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { DeadLetterFile } from '../../src/sinks/dead-letter';
import { FileSink } from '../../src/sinks/file';
import { alert, contextWith, delivery, lineOf } from './deliveries';

let dir;
let path;
beforeEach(() => {
  dir = fs.mkdtempSync(join(tmpdir(), 'picket-sink-'));
  path = join(dir, 'new/folder/out.ndjson');
});
afterEach(() => fs.rmSync(dir, { recursive: true }));

const read = (file = path) => fs.readFileSync(file, 'utf8');
const lines = (...ids) => ids.map((id) => lineOf(alert(id))).join('');

/** Opens a sink, writes each group of ids in turn, and closes it. */
async function session(state, ...groups) {
  const sink = new FileSink(path);
  const context = contextWith(state);
  await sink.open(context);
  for (const group of groups) {
    if (typeof group === 'function') group();
    else await sink.write(group.map((id) => delivery(id, alert(id))));
  }
  await sink.close();
  return { state: sink.state(), warnings: context.warnings };
}

describe('the file sink', () => {
  test('writes each record once, wherever a crash cut the last write', async () => {
    const { state } = await session(undefined, [1]);
    for (let cut = lines(1).length; cut <= lines(1, 2, 3).length; cut += 3) {
      fs.writeFileSync(path, lines(1, 2, 3).slice(0, cut));
      await session(state, [2], [3, 4]);
      expect(read()).toBe(lines(1, 2, 3, 4));
    }
  });

  test('survives a second crash while it is catching up', async () => {
    const { state } = await session(undefined);
    await session(state, [1, 2, 3]);
    const halfway = await session(state, [1]);
    await session(halfway.state, [2, 3, 4]);
    expect(read()).toBe(lines(1, 2, 3, 4));
  });

  test('writes a record that is meant to repeat', async () => {
    const { state } = await session(undefined, [1]);
    await session(state, [1]);
    await session(state, [1, 1]);
    expect(read()).toBe(lines(1, 1, 1));
  });

  test("keeps other programs' lines, finished or not", async () => {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, 'before');
    const { state } = await session(undefined);
    const other = (text) => () => fs.appendFileSync(path, text);
    await session(state, [1], other('between\n'), [2], other('after'));
    await session(state, [1, 2, 3]);
    expect(read()).toBe(`before\n${lines(1)}between\n${lines(2)}after\n${lines(3)}`);
  });

  describe.each(
    Object.entries({
      rename: () => fs.renameSync(path, `${path}.1`),
      copytruncate() {
        fs.copyFileSync(path, `${path}.1`);
        fs.truncateSync(path);
      },
    }),
  )('rotated by %s', (_, rotate) => {
    test('while it runs, and then crashing', async () => {
      const { state } = await session(undefined, [1]);
      await session(state, [2], rotate, [3]);
      await session(state, [2, 3, 4]);
      expect([read(`${path}.1`), read()]).toEqual([lines(1, 2), lines(3, 4)]);
    });

    test('after a torn write', async () => {
      const { state } = await session(undefined, [1]);
      fs.appendFileSync(path, lines(2, 3).slice(0, -5));
      rotate();
      await session(state, [2, 3]);
      expect(read()).toBe(lines(3));
    });
  });

  test('reports a file that is ahead of its store, and skips nothing', async () => {
    const backup = await session(undefined, [1]);
    await session(backup.state, [2, 3]);
    const { warnings } = await session(backup.state, [4]);
    expect(warnings).toEqual([expect.stringContaining('ahead of the state folder')]);
    expect(read()).toBe(lines(1, 2, 3, 4));
  });

  test("a new store does not take an old store's records for its own", async () => {
    await session(undefined, [1]);
    await session(undefined, [1]);
    expect(read()).toBe(lines(1, 1));
  });
});

describe('the dead-letter file', () => {
  const records = (from, to) => Array.from({ length: to - from }, (_, at) => JSON.stringify({ n: from + at }));

  test.each([1, 7, 100])('keeps the newest within its cap and counts the rest, given %i at a time', async (step) => {
    const { problems, warnings } = contextWith();
    const file = new DeadLetterFile(dir, 200);
    const groups = Array.from({ length: Math.ceil(100 / step) }, (_, at) =>
      records(0, 100).slice(at * step, (at + 1) * step),
    );
    await Promise.all(groups.map((group) => file.append(group, problems)));
    await file.close();
    expect(read(file.path).length).toBeLessThanOrEqual(200);
    expect(read(file.path).length).toBeGreaterThan(100);
    expect(read(file.path)).toBe(records(file.dropped, 100).map(lineOf).join(''));
    expect(warnings).toHaveLength(1);
  });

  test('drops a torn record, and one that could never fit', async () => {
    const file = new DeadLetterFile(dir, 100);
    fs.writeFileSync(file.path, '{"n":0}\n{"n"');
    await file.append(['x'.repeat(100), '{"n":1}'], contextWith().problems);
    await file.close();
    expect([read(file.path), file.dropped]).toEqual(['{"n":0}\n{"n":1}\n', 1]);
  });

  test('is a problem while it is full, and while it cannot be written', async () => {
    const { problems } = contextWith();
    const file = new DeadLetterFile(dir, 100);
    const after = async (lines) => (await file.append(lines, problems).catch(() => {}), problems.list());
    expect(await after(records(0, 50))).toMatchObject([{ kind: 'dead_letters_dropping' }]);
    fs.rmSync(file.path);
    fs.mkdirSync(file.path);
    expect(await after(records(0, 1))).toContainEqual(expect.objectContaining({ kind: 'dead_letters_failing' }));
    fs.rmdirSync(file.path);
    expect(await after(records(0, 1))).toEqual([]);
  });
});
