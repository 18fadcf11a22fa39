// `replay --workers` gives the records that one thread gives, whatever the text and wherever it is cut.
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
])('%s', async (_, options, files) => {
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
