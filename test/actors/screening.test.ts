// Whatever the threads do with their jobs, and whenever, a pipeline gives the records and counts of one thread.
import fc from 'fast-check';
import { ScreenedReader } from '../../src/actors/reader/screening/screened-reader';
import { Screener } from '../../src/actors/reader/screening/screener';
import { Random } from '../../src/base/random';
import { preparePipeline } from '../../src/plan/prepare';
import { Rig } from '../runtime/engine/harness';
import { settings } from '../runtime/engine/worlds';
import { scratch } from '../support/scratch';
import { COLUMNS, recordsOf, RULES, textSource } from './mixed-events';

/** Threads in this process, with a plan of their own and no table. Each job is done, slow, not begun, lost or wrong. */
function screenersFor(pipeline, seed) {
  const random = new Random(seed);
  const screener = new Screener(
    preparePipeline({ ...pipeline, functions: { fussy: () => process.exit(1) } }).plan.inputs[0],
  );
  return {
    pieceBytes: 1500,
    suit: () => true,
    isReady: () => true,
    noteLoad() {},
    offer(job) {
      const fate = random.pick(['done', 'done', 'done', 'slow', 'offered', 'lost', 'other bytes']);
      job.bytes = Uint8Array.from(job.bytes, (byte) => (fate === 'other bytes' && byte === 0x35 ? 0x34 : byte));
      const answer = { bytes: job.bytes, screened: structuredClone(screener.screen(job)) };
      let isDone = fate === 'done' || fate === 'other bytes';
      return {
        withdraw: () => fate === 'offered',
        answer: () => (isDone ? answer : undefined),
        wait: () => (isDone ||= fate === 'slow'),
      };
    },
  };
}

function fussy(size) {
  if (Number(size) === 13) throw new Error('unlucky');
  return Number(size) > 80;
}

/** Lines around a new year, with repeats and stray dates. */
function syslogOf(seed, oddness) {
  const random = new Random(seed);
  return Array.from({ length: 700 }, (_, i) => {
    const [, day, month, , clock] = new Date(Date.UTC(2025, 11, 31, 23, 59, 55) + i * 20).toUTCString().split(' ');
    const message = `status=${random.pick([200, 401, 500])} user=${random.pick(['root', 'ann'])} size=${random.below(100)}`;
    const line = `${month} ${day} ${clock} h${random.below(12)} app[1]: `;
    const odd = [
      `${line}message repeated 3 times: [ ${message}]`,
      `Jul  4 12:00:00 h1 app: ${message}`,
      'noise',
      '',
      `${line}é ${message}\r`,
    ];
    return random.chance(oddness) ? random.pick(odd) : line + message;
  });
}

let path;
beforeEach(
  () =>
    (path = scratch({
      'people.csv': 'name,team\nroot,ops\nann,dev\n',
      'rule.yml':
        'title: Root\nlogsource: {category: test}\ndetection: {it: {user|startswith: ro, status: 500}, condition: it}\n',
    })),
);
const MORE_RULES = [
  { name: 'own', where: 'status == 500 and fussy(size)', alert: {} },
  {
    name: 'table',
    by: 'team',
    where: "status == 401 and team == 'ops'",
    window: { tumbling: '1s' },
    alert: 'count() > 1',
  },
];
const PART = { json: {}, csv: { format: { type: 'csv', columns: COLUMNS } }, syslog: { format: 'syslog' } };

async function run(withThreads, { seed, format, oddness, rules, batch, piece, sigma }) {
  const extracted = ['status', 'user', 'size'].map((name) => [name, `extract(message, '${name}=(\\w+)')`]);
  const usesTable = rules.some(({ name }) => name === 'table');
  const rig = new Rig({
    ...PART[format],
    time: { field: format === 'syslog' ? 'timestamp' : 't', watermark: '1500ms', max_ahead: '5s' },
    fields: {
      ...(format === 'syslog' && Object.fromEntries(extracted)),
      shout: 'upper(host)',
      ...(usesTable && { team: "lookup('people', user).team" }),
    },
    tables: { people: { file: path('people.csv'), key: 'name' } },
    functions: { fussy },
    flow: { max_batch: batch },
    rules,
    ...(sigma && { sigma: { rules: path('rule.yml') } }),
  });
  const records = format === 'syslog' ? syslogOf(seed, oddness) : recordsOf(seed, format, oddness);
  rig.put(records);
  const screeners = withThreads ? screenersFor(rig.pipeline, seed) : undefined;
  await rig.start({
    mode: 'until-end',
    flush: true,
    screeners,
    source: piece && textSource(records.join('\n'), piece),
  });
  const summary = await rig.engine.done;
  expect(rig.log.lines).toEqual([]);
  return { summary, records: [...rig.records, ...rig.lateAlerts].map((record) => JSON.stringify(record)).sort() };
}

test('screening changes no record and no count', async () => {
  const taken = jest.spyOn(ScreenedReader.prototype, 'takeOrdinary');
  const cases = fc.record({
    seed: fc.nat(),
    format: fc.constantFrom('json', 'csv', 'syslog'),
    oddness: fc.constantFrom(0, 0.002, 0.01, 0.05),
    rules: fc.subarray([...RULES.filter(({ name }) => name !== 'offsets'), ...MORE_RULES], {
      minLength: 1,
      maxLength: 3,
    }),
    sigma: fc.boolean(),
    batch: fc.constantFrom(150, 10_000),
    piece: fc.constantFrom(undefined, 7000, 100_000),
  });
  const property = fc.asyncProperty(cases, async (each) =>
    expect(await run(true, each)).toEqual(await run(false, each)),
  );
  const { numRuns, seed } = settings(120);
  await fc.assert(property, { numRuns, seed, endOnFailure: true });
  const events = taken.mock.results.reduce((sum, { value: to }, i) => sum + to - taken.mock.calls[i][2], 0);
  expect(events).toBeGreaterThan(100 * numRuns);
});
