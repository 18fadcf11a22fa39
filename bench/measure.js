// Runs and measures processes, and makes their input.
const assert = require('node:assert');
const { spawn } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { createInterface } = require('node:readline');

/** PICKET_CLI names another build, to compare with. */
const CLI = process.env.PICKET_CLI ?? join(__dirname, '../dist/cli.js');
const START = Date.UTC(2026, 0, 5);
/** Logs take long to make, so they are kept here from run to run. */
const LOGS = join(tmpdir(), 'picket-bench');
const work = fs.mkdtempSync(join(tmpdir(), 'picket-bench-'));
const children = new Set();
let made = 0;

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  fs.rmSync(work, { recursive: true, force: true });
});

const fresh = (name) => join(work, `${made++}-${name}`);

/** `ended` gives the seconds, CPU seconds and peak MB, and the file that has its standard output. */
function launch(args, env = {}) {
  const [output, began] = [fresh('output'), performance.now()];
  const stdio = ['ignore', fs.openSync(output, 'w'), 'pipe', 'pipe'];
  const flags = (process.env.NODE_FLAGS ?? '').split(' ').filter(Boolean);
  const child = spawn(process.execPath, [...flags, '-r', join(__dirname, 'usage.js'), ...args], {
    stdio,
    env: { ...process.env, ...env },
  });
  const heard = { log: '', usage: '' };
  fs.closeSync(stdio[1]);
  children.add(child);
  child.stderr.on('data', (text) => (heard.log += text));
  child.stdio[3].on('data', (text) => (heard.usage += text));
  const ended = new Promise((resolve) => child.on('close', resolve)).then((code) => {
    children.delete(child);
    assert.equal(code, 0, heard.log);
    return { seconds: (performance.now() - began) / 1000, ...JSON.parse(heard.usage), output };
  });
  const logged = (text, times = 1) =>
    Promise.race([
      ended.then(() => assert.fail(`it ended without logging ${text}`)),
      new Promise((resolve) =>
        child.stderr.on(
          'data',
          () => heard.log.split(text).length > times && resolve((performance.now() - began) / 1000),
        ),
      ),
    ]);
  return { child, ended, logged };
}

function pipelineFile(pipeline) {
  const file = fresh('pipeline.json');
  fs.writeFileSync(file, JSON.stringify({ name: 'bench', ...pipeline }));
  return file;
}

/** Runs a command on a pipeline, and checks that it read so many events, none of them invalid or late. */
async function picket(command, pipeline, events, ...flags) {
  const file = fresh('summary');
  const result = await launch([CLI, command, pipelineFile(pipeline), '--summary', file, ...flags]).ended;
  const summary = JSON.parse(fs.readFileSync(file, 'utf8'));
  assert.deepEqual([summary.read, summary.invalid, summary.warnings], [events, 0, []]);
  return { ...result, rules: summary.rules };
}

/** Runs a pipeline over a log as the service does, with its state saved and synced. */
async function run(pipeline, { path, events }, flags = ['--flush']) {
  const dir = pipeline.state?.dir ?? fresh('state');
  const result = await picket(
    'run',
    { ...pipeline, source: { type: 'file', path }, state: { dir } },
    events,
    '--until-end',
    ...flags,
  );
  if (!pipeline.state) fs.rmSync(dir, { recursive: true });
  return result;
}

/** A file of `events` lines, from an iterator of messages that `make` returns. */
function log(name, events, make) {
  const path = join(LOGS, `${name}-${events}.log`);
  if (fs.existsSync(path)) return { path, events };
  fs.mkdirSync(LOGS, { recursive: true });
  const [file, messages] = [fs.openSync(`${path}.part`, 'w'), make()];
  for (let left = events; left > 0; left -= 10_000) {
    fs.writeSync(
      file,
      Array.from({ length: Math.min(left, 10_000) }, () => `${messages.next().value.value}\n`).join(''),
    );
  }
  fs.fsyncSync(file);
  fs.closeSync(file);
  fs.renameSync(`${path}.part`, path);
  return { path, events };
}

function simulated(scenario, events, options) {
  const name = [scenario, ...Object.values(options)].join('-');
  return log(name, events, () => require('../dist/simulate').traffic(scenario, { start: START, ...options }));
}

const linesOf = (file) => createInterface({ input: fs.createReadStream(file) });

/** The same for any order of the lines. It deletes the file. */
async function digest(file) {
  let sum = 0n;
  for await (const line of linesOf(file)) sum += createHash('md5').update(line).digest().readBigUInt64BE();
  fs.rmSync(file);
  return sum;
}

/** The sum of one value over all records. It deletes the file. */
async function total(file, value) {
  let sum = 0;
  for await (const line of linesOf(file)) sum += JSON.parse(line).values[value];
  fs.rmSync(file);
  return sum;
}

module.exports = { CLI, START, digest, fresh, launch, linesOf, log, picket, pipelineFile, run, simulated, total };
