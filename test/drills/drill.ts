// A pipeline under drill: its processes, what its sinks hold, and the check against `picket replay`.
import { existsSync, readFileSync } from 'node:fs';
import { ELASTICSEARCH, unique } from '../integration/servers';
import { launch, picket, until } from '../support/command';
import { parseLines, scratch } from '../support/scratch';
import { RULES, TIME } from './traffic';

export const KINDS = ['alert', 'resolved', 'metric', 'event', 'late'];
export const FILE_SINK = { type: 'file', path: 'out.ndjson', kinds: KINDS };

/** Commits are logged at this level, and secrets must stay out of it too. */
const env = { PICKET_LOG: 'debug' };

/** Starts `picket run`, and reads its log as it grows. */
function start(args) {
  const { child, output, ended } = launch(['run', ...args], { env });
  const log = () =>
    output.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  const commits = () => log().filter(({ msg }) => msg === 'committed');
  const read = () => commits().at(-1)?.totals.read ?? 0;
  const warnings = () => log().filter(({ level }) => level === 'warn' || level === 'error');
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  const waitFor = (condition) =>
    until(async () => {
      if (await condition()) return true;
      if (!isRunning()) throw new Error(`Picket ended early:\n${output.stderr.slice(-2000)}`);
    });
  return {
    ...{ child, output, ended, log, commits, read, warnings, waitFor },
    hasRead: (count) => waitFor(() => read() >= count),
    end: (signal) => (child.kill(signal), ended),
  };
}

/** The lines in which the command says why it failed. */
export const complaints = ({ stderr }) => stderr.split('\n').filter((line) => line && !line.startsWith('{'));

export function drill(pipeline, files = {}) {
  const whole = { name: unique('drill'), time: TIME, rules: RULES, sinks: [FILE_SINK], state: { dir: 'state' } };
  const path = scratch({ ...files, 'pipeline.json': JSON.stringify({ ...whole, ...pipeline }) });
  const file = path('pipeline.json');
  const text = () => (existsSync(path(FILE_SINK.path)) ? readFileSync(path(FILE_SINK.path), 'utf8') : '');
  return {
    path,
    start: (...flags) => start([file, ...flags]),
    written: () => parseLines(text()),
    writtenBytes: () => text().length,
    /** Reads what is left, and closes every window. */
    async finish() {
      const result = await start([file, '--until-end', '--flush']).ended;
      expect([result.code, complaints(result)]).toEqual([0, []]);
    },
    async replay(...inputs) {
      const { code, stdout, stderr } = await picket(['replay', file, ...inputs]);
      if (code !== 0) throw new Error(stderr);
      const records = parseLines(stdout);
      expect(records.length).toBeGreaterThan(0);
      return records;
    },
  };
}

/** Fails with the records that are lost, and those that are there twice or should not be there. */
export function expectSame(actual, expected) {
  const counts = new Map();
  const add = (step) => (record) => {
    const text = JSON.stringify(record);
    counts.set(text, (counts.get(text) ?? 0) + step);
  };
  expected.forEach(add(-1));
  actual.forEach(add(1));
  const some = (sign) =>
    [...counts]
      .filter(([, count]) => Math.sign(count) === sign)
      .slice(0, 3)
      .map(([text]) => text.slice(0, 500));
  expect({ count: actual.length, lost: some(-1), surplus: some(1) }).toEqual({
    count: expected.length,
    lost: [],
    surplus: [],
  });
}

/** Reads an index, and deletes it with its template. */
export async function takeIndex(index) {
  const ask = async (method, path) => (await fetch(`${ELASTICSEARCH}/${path}`, { method })).json();
  await ask('POST', `${index}/_refresh`);
  const { hits } = (await ask('GET', `${index}/_search?size=10000`)).hits;
  await ask('DELETE', index);
  await ask('DELETE', `_index_template/picket-${index}`);
  return hits.map(({ _source }) => _source);
}

/** Runs drills side by side, so that their waits overlap, and reports each as a test. */
export function together(drills) {
  const results = new Map();
  beforeAll(() => Promise.allSettled(Object.entries(drills).map(([name, run]) => results.set(name, run()).get(name))));
  for (const name of Object.keys(drills)) test(name, () => results.get(name));
}
