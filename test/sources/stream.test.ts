import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { PipelineError } from '../../src/base/errors';
import { createInputSource } from '../../src/sources';
import { sourceSchema } from '../../src/sources/options';
import { StreamSource } from '../../src/sources/stream';
import { numbered, Reader, textOf } from './reader';

const open = (stream, options = {}) => new Reader(new StreamSource('stdin', () => stream), options).start();

describe('a stream', () => {
  test.each([
    ['UTF-8 with a byte-order mark', Buffer.from('\ufeffa😀\nb')],
    ['UTF-16 LE', Buffer.from('a😀\nb', 'utf16le')],
    ['UTF-16 BE', Buffer.from('a😀\nb', 'utf16le').swap16()],
    ['gzip members', Buffer.concat([gzipSync('a😀'), gzipSync('\nb')])],
  ])('reads %s a byte at a time', async (_, bytes) => {
    const reader = await open(Readable.from([...bytes].map((byte) => Buffer.of(byte))));
    expect((await reader.finish()).lines).toEqual(['a😀', 'b']);
  });

  test('gives a fault for cut-off gzip, and not the half line before it', async () => {
    const reader = await open(Readable.from([gzipSync('a\nb').subarray(0, -4)]));
    expect(await reader.finish()).toMatchObject({ lines: ['a'], faults: [{ offset: 2 }] });
  });

  test('is at its end while nothing waits, and stops without an end of input', async () => {
    const stream = new PassThrough();
    const reader = await open(stream);
    stream.write('one\ntw');
    await reader.reach('one');
    await reader.source.stop();
    expect(reader).toMatchObject({ lines: ['one'], failures: [] });
  });

  test('reads ahead only so far', async () => {
    let given = 0;
    const endless = new Readable({ read: () => endless.push(Buffer.alloc(65_536, `${(given += 65_536)}\n`)) });
    const reader = await open(endless);
    for (let turn = 0; turn < 100; turn++) await new Promise(setImmediate);
    expect(given).toBeLessThan(2 << 20);
    await reader.source.stop();
  });

  test('is a fresh partition each run', async () => {
    const first = await (await open(Readable.from([Buffer.from('a\n')]))).finish();
    const second = await (await open(Readable.from([Buffer.from('a\n')]), { saved: first.saved })).finish();
    expect(second.forgotten).toEqual([first.partitions[0].id]);
    expect(second.saved.size).toBe(1);
  });
});

describe("replay's inputs", () => {
  const dir = fs.mkdtempSync(join(tmpdir(), 'picket-inputs-'));
  afterAll(() => fs.rmSync(dir, { recursive: true }));
  const replay = async (...inputs) => new Reader(await createInputSource(inputs), { mode: 'replay' }).start();

  test('a missing one is a fault in the command', async () => {
    await expect(createInputSource([join(dir, '*.none')])).rejects.toThrow(PipelineError);
  });

  test('a text has the same id piped as in a file', async () => {
    const text = textOf(numbered(0, 100));
    fs.writeFileSync(join(dir, 'same'), text);
    const piped = await (await open(Readable.from([Buffer.from(text)]), { mode: 'replay' })).finish();
    const stored = await (await replay(join(dir, 'same'))).finish();
    expect(piped.partitions[0].id).toBe(stored.partitions[0].id);
  });

  (process.platform === 'win32' ? test.skip : test)('pipes and files are read together', async () => {
    execFileSync('mkfifo', [join(dir, 'pipe')]);
    fs.writeFileSync(join(dir, 'file'), 'stored\n');
    const writing = fs.promises.writeFile(join(dir, 'pipe'), 'piped\n');
    const reader = await (await replay(join(dir, 'pipe'), join(dir, 'file'))).finish();
    await writing;
    expect(reader.lines.sort()).toEqual(['piped', 'stored']);
  });
});

test('options take a name or a path alone, and no unknown key', () => {
  expect(sourceSchema.parse('stdin')).toEqual({ type: 'stdin' });
  expect(sourceSchema.parse({ type: 'file', path: 'a' })).toEqual({ type: 'file', path: ['a'] });
  for (const wrong of ['file', { type: 'file', path: [] }, { type: 'stdin', path: 'a' }]) {
    expect(sourceSchema.safeParse(wrong).success).toBe(false);
  }
});
