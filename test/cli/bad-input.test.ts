// With a small heap, each kind of bad record loses only that record, and the records around it are counted.
import { appendFileSync, mkdtempSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { picket } from '../support/command';

const folder = mkdtempSync(join(tmpdir(), 'picket-bad-'));
afterAll(() => rmSync(folder, { recursive: true }));

const line = (key, time = '2026-01-05T10:00:00Z') => `{"@timestamp":"${time}","key":${key}}\n`;
const GOOD = line('"good"');

test('bad records cost only themselves under a 128 MB heap', async () => {
  const [pipeline, input] = [join(folder, 'pipeline.json'), join(folder, 'events.ndjson')];
  const rule = { name: 'count', by: 'key', window: { tumbling: '1m' }, values: { n: 'count()' } };
  writeFileSync(pipeline, JSON.stringify({ name: 'bad', rules: [rule] }));
  // The long line is a hole in the file, and takes no disk.
  writeFileSync(input, `${GOOD}{"key":"`);
  truncateSync(input, statSync(input).size + 300_000_000);
  const others = [
    line('['.repeat(100_000) + ']'.repeat(100_000)),
    line('\0\0\0\0'),
    `${GOOD.slice(0, 25)}\n`,
    line('"good"', '2026-02-30T10:00:00Z'),
    line(`"${'k'.repeat(500_000)}"`),
  ];
  appendFileSync(input, `"}\n${GOOD}${others.join(GOOD)}${GOOD}`);

  const { code, stdout } = await picket(['replay', pipeline, input], { node: ['--max-old-space-size=128'] });
  const records = stdout
    .trim()
    .split('\n')
    .map((text) => JSON.parse(text));
  const ofKind = (kind) => records.filter((record) => record.kind === kind);
  expect(code).toBe(0);
  expect(ofKind('invalid').map(({ position }) => position.offset)).toEqual([2, 4, 6, 8, 10, 12]);
  expect(ofKind('metric')).toMatchObject([{ key: { key: 'good' }, values: { n: 7 } }]);
}, 120_000);
