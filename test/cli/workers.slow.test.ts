// `replay --workers` gives the records that one thread gives, whatever the text and wherever it is cut.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { canonical, VALUES } from '../runtime/engine/model';
import { chainOptions, chains, PATTERN_KINDS, patternOptions, patternRules } from '../runtime/engine/patterns';
import { fixedRules, rollingRules, ruleOptions, settings, worlds } from '../runtime/engine/worlds';
import { picket } from '../support/command';
import { ndjson, parseLines, scratch } from '../support/scratch';

const { seed } = settings(1);
const [fixed] = fc.sample(fixedRules, { seed, numRuns: 1 });
const [rolling] = fc.sample(rollingRules, { seed, numRuns: 1 });
const values = Object.keys(VALUES).filter((name) => name !== 'before');
const patterns = [
  ...PATTERN_KINDS.map((kind) =>
    patternOptions(fc.sample(patternRules(kind), { seed, numRuns: 1 })[0], `pattern-${kind}`),
  ),
  ...chainOptions(fc.sample(chains, { seed, numRuns: 1 })[0]),
];
const rules = [
  ruleOptions({ ...fixed, values }, 'watermark'),
  { ...ruleOptions(rolling, 'watermark'), name: 'rolling' },
  { name: 'all' },
  ...patterns,
];
const samples = fc.sample(worlds({ partitions: fc.constant(1) }), { seed, numRuns: 12 });
const events = samples.flatMap(({ inputs: [events] }, i) =>
  events.map((event) => ({ ...event, t: event.t + i * 700 })),
);
const time = { field: 't', format: 'ms', watermark: '20ms' };

const csv = (note) =>
  `Report\nt,k,x,s,note\n${events.map(({ t, k, x, s }, i) => [t, k, x, s, note(i)].join(',')).join('\r\n')}`;
const MONTHS = ['Nov', 'Dec', 'Jan', 'Feb'];
const syslog = events.map(
  ({ k }, i) =>
    `${MONTHS[Math.floor((i * 4) / events.length)]} 10 10:00:${10 + (i % 50)} ${k} sshd: message repeated 2 times: [ hello]\n`,
);

test.each([
  ['lines of JSON, some broken', { time }, { a: ndjson(events).replaceAll('"n":7}', '"n":').trimEnd() }],
  [
    'several files, one gzipped',
    { time },
    { a: gzipSync(ndjson(events.slice(0, 700))), b: ndjson(events.slice(500)), c: '' },
  ],
  [
    'stray lines, and real leaps',
    { time: { ...time, max_future: '200ms' } },
    { a: ndjson(events.map((event, i) => ({ ...event, t: event.t + (i % 97 < 2 ? 5000 : 0) + (i > 300 ? 900 : 0) }))) },
  ],
  ['pretty-printed objects', { time }, { a: events.map((event) => JSON.stringify(event, null, 2)).join('\n') }],
  ['an array on one line', { time }, { a: JSON.stringify(events) }],
  ['CSV with quoted newlines', { time, format: 'csv' }, { a: csv((i) => (i % 9 ? 'plain' : '"two\n1,a,2,3,lines"')) }],
  [
    'syslog across a new year',
    { time: { year: 2020, watermark: '20s' }, format: 'syslog', fields: { k: 'host' } },
    { a: syslog.join('') },
  ],
  ['a byte-order mark before a header', { time, format: 'csv' }, { a: `\ufeff${csv(() => 'é')}` }],
  ['a hole before the text', { time }, { a: Buffer.concat([Buffer.alloc(40_001), Buffer.from(ndjson(events))]) }],
  ['UTF-16', { time }, { a: Buffer.from(`\ufeff${ndjson(events)}`, 'utf16le') }],
  [
    'lines that are longer than a split',
    { time },
    { a: ndjson(events.map((event, i) => (i % 100 ? event : { ...event, note: 'é'.repeat(3000) }))) },
  ],
  [
    'tiny files beside a big one',
    { time },
    { a: ndjson(events), b: ndjson(events.slice(5, 20)).trimEnd(), c: `${ndjson(events.slice(300, 340))}{"t":` },
  ],
])('%s', async (_, options, files) => {
  // The main thread would keep a tiny plain file to itself.
  expect(Math.max(...Object.values(files).map(({ length }) => length))).toBeGreaterThan(16 * 1024);
  const [inputs, path] = [scratch(files), scratch({ 'p.json': JSON.stringify({ name: 'test', rules, ...options }) })];
  const run = async (...flags) => {
    const { code, stdout, stderr } = await picket(['replay', path('p.json'), inputs(), ...flags]);
    expect(code).toBe(0);
    const records = parseLines(stdout).map((record) =>
      record.kind === 'invalid' ? { ...record, '@timestamp': null } : record,
    );
    return { records: canonical(records), counts: stderr.split('\n').filter((line) => line.includes('matched')) };
  };
  const [one, many] = await Promise.all([run(), run('--workers', '3', '--batch', '9')]);
  expect(one.records.length).toBeGreaterThan(events.length);
  expect(many).toEqual(one);
});

describe('a plain file', () => {
  const pipeline = { name: 'test', time, rules: [{ name: 'some', where: 'n == 7' }] };
  const lines = (count, from = 0) =>
    ndjson(Array.from({ length: count }, (_, i) => ({ t: from + i, n: i % 100, note: 'x'.repeat(100) })));
  const text = lines(8000);
  /** Runs in the command's main thread. It counts what that thread reads, and changes the file before the fifth range. */
  const hook = (file, report, change) => `
    const fs = require('node:fs');
    const { Worker } = require('node:worker_threads');
    const [file, seen] = [${JSON.stringify(file)}, { bytes: 0, ranges: 0 }];
    for (const [name, read] of [['read', fs.read], ['readSync', fs.readSync]])
      fs[name] = (...args) => ((seen.bytes += args[3]), read(...args));
    const { postMessage } = Worker.prototype;
    Worker.prototype.postMessage = function (message, memory) {
      if (message.job?.type === 'range' && ++seen.ranges === 5) { ${change} }
      postMessage.call(this, message, memory);
    };
    process.on('exit', () => fs.writeFileSync(${JSON.stringify(report)}, JSON.stringify(seen)));`;

  async function replay(change, workers = 2) {
    const path = scratch({ 'p.json': JSON.stringify(pipeline), 'a.log': text });
    const node = ['-r', scratch({ 'hook.js': hook(path('a.log'), path('seen'), change) })('hook.js')];
    const flags = ['--workers', `${workers}`, '--batch', '200'];
    const result = await picket(['replay', path('p.json'), path('a.log'), ...flags], { node });
    return {
      ...result,
      records: canonical(parseLines(result.stdout)),
      ...JSON.parse(readFileSync(path('seen'), 'utf8')),
    };
  }

  let one;
  beforeAll(async () => void (one = await replay('', 1)));

  test.each([
    ['stays as it is', ''],
    ['grows', `fs.appendFileSync(file, '{"t":9000,"n":7}\\n')`],
    ['is deleted', 'fs.rmSync(file)'],
    ['is rotated', `fs.renameSync(file, file + '.1'); fs.writeFileSync(file, '{"t":9000,"n":7}\\n')`],
  ])('that %s is read by the workers, as it was at the start', async (_, change) => {
    const { code, records, bytes, ranges } = await replay(change);
    expect([code, one.records.length]).toEqual([0, 80]);
    expect(records).toEqual(one.records);
    expect(ranges).toBeGreaterThan(5);
    expect(one.bytes).toBeGreaterThanOrEqual(text.length);
    expect(bytes).toBeLessThan(text.length / 10);
  });

  test.each([
    ['is truncated', 'fs.truncateSync(file, 500_000)'],
    ['is overwritten', `fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replaceAll('x', 'y'))`],
    [
      'is overwritten after its opening',
      `fs.writeFileSync(file, fs.readFileSync(file).fill('y', 2000), { flag: 'r+' })`,
    ],
  ])('that %s is an error', async (_, change) => {
    const { code, stderr } = await replay(change);
    expect(stderr).toMatch(/a\.log was truncated, overwritten or removed before the workers had read it/);
    expect(code).toBe(1);
  });

  test('needs no descriptor of its own, however many there are', async () => {
    const files = Array.from({ length: 150 }, (_, i) => [`${i}.log`, lines(140, i * 140)]);
    const [inputs, path] = [scratch(Object.fromEntries(files)), scratch({ 'p.json': JSON.stringify(pipeline) })];
    const count = `
      const fs = require('node:fs');
      const { openSync, closeSync } = fs;
      const open = new Set();
      let most = 0;
      fs.openSync = (...args) => {
        const descriptor = openSync(...args);
        if (String(args[0]).endsWith('.log')) most = Math.max(most, open.add(descriptor).size);
        return descriptor;
      };
      fs.closeSync = (descriptor) => (open.delete(descriptor), closeSync(descriptor));
      process.on('exit', () => fs.writeFileSync(${JSON.stringify(path('open'))}, JSON.stringify([most, open.size])));`;
    const node = ['-r', scratch({ 'count.js': count })('count.js')];
    const { code, stdout } = await picket(['replay', path('p.json'), inputs(), '--workers', '2'], { node });
    expect([code, parseLines(stdout).length]).toEqual([0, 300]);
    expect(JSON.parse(readFileSync(path('open'), 'utf8'))).toEqual([64, 0]);
  });
});
