// Sigma's process rules on Picket and on RSigma, file to file, start-up included. SIGMA_RULES is SigmaHQ's
// rules/windows/process_creation, SIGMA_EVENTS gzipped Windows events that the rules match, and RSIGMA the binary.
const assert = require('node:assert');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { win32 } = require('node:path');
const { gunzipSync } = require('node:zlib');
const { CLI, START, fresh, linesOf, log, pipelineFile } = require('./measure');
const { twoThreadsAgainstOne } = require('./threads');

const EVENTS = Number(process.env.EVENTS ?? 300_000);
const ATTACK_EVERY = 100;

const SYSTEM = 'C:\\Windows\\System32';
const EXPLORER = 'C:\\Windows\\explorer.exe';
const EDGE = 'C:\\Program Files (x86)\\Microsoft\\Edge\\Application\\msedge.exe';
/** A program, its parent, and its arguments, in which `#` is a number and `%` is 16 hex digits. */
const PROGRAMS = [
  [`${SYSTEM}\\svchost.exe`, `${SYSTEM}\\services.exe`, '-k LocalService -p -s Agent#'],
  [`${SYSTEM}\\taskhostw.exe`, `${SYSTEM}\\svchost.exe`, 'Install $(Arg0)'],
  [`${SYSTEM}\\cmd.exe`, 'C:\\Python312\\python.exe', '/c "make test-#"'],
  [`${SYSTEM}\\WindowsPowerShell\\v1.0\\powershell.exe`, EXPLORER, '-File E:\\tasks\\inventory#.ps1'],
  [EDGE, EDGE, '--type=utility --lang=en-US --mojo-platform-channel-handle=# --metrics-shmem-handle=#,i,% /prefetch:8'],
  ['C:\\Program Files\\Git\\mingw64\\bin\\git.exe', 'C:\\Program Files\\Git\\cmd\\git.exe', 'diff --name-only %'],
  ['C:\\Program Files\\Microsoft Office\\root\\Office16\\WINWORD.EXE', EXPLORER, '/n "E:\\letters\\offer #.docx"'],
];

function setting(name, what) {
  assert(process.env[name], `set ${name} to ${what}`);
  return process.env[name];
}

/** Harmless processes, each with new hashes and ids, and now and then one of the attacks. */
function* processes(attacks) {
  let state = 2026;
  const below = (limit) => (state = (state * 48_271) % 2_147_483_647) % limit;
  const hex = (digits) => Array.from({ length: digits }, () => '0123456789ABCDEF'[below(16)]).join('');
  const harmless = ([image, parent, args]) => ({
    ProcessGuid: [8, 4, 4, 4, 12].map(hex).join('-'),
    ProcessId: below(65_536),
    Image: image,
    Description: 'An ordinary program',
    Product: 'An ordinary product',
    Company: 'Example Ltd',
    OriginalFileName: win32.basename(image),
    CommandLine: `"${image}" ${args.replace(/[#%]/g, (sign) => (sign === '#' ? below(2000) : hex(16)))}`,
    CurrentDirectory: 'E:\\',
    User: `EXAMPLE\\staff${below(3000)}`,
    LogonId: `0x${hex(6)}`,
    IntegrityLevel: 'Medium',
    Hashes: `MD5=${hex(32)},SHA256=${hex(64)},IMPHASH=${hex(32)}`,
    ParentProcessId: below(65_536),
    ParentImage: parent,
    ParentCommandLine: `"${parent}"`,
  });
  for (let n = 0; ; n++) {
    const data = n % ATTACK_EVERY === 0 ? attacks[below(attacks.length)] : harmless(PROGRAMS[below(PROGRAMS.length)]);
    const head = { '@timestamp': new Date(START + n).toISOString(), EventID: 1, Computer: `pc-${below(5000)}` };
    yield { value: JSON.stringify({ ...head, ...data }) };
  }
}

/** Runs a command with the events as its standard input. It must print one line for each match. */
async function timed(command, events) {
  const [output, usage] = [fresh('output'), fresh('usage')];
  const files = [fs.openSync(events, 'r'), fs.openSync(output, 'w')];
  const { status, stderr, error } = spawnSync('time', ['-f', '%e %U %S %M', '-o', usage, ...command], {
    stdio: [...files, 'pipe'],
  });
  files.forEach((file) => fs.closeSync(file));
  assert.equal(status, 0, error ? `the race needs GNU time: ${error.message}` : String(stderr));
  const [seconds, user, system, kb] = fs.readFileSync(usage, 'utf8').split(' ').map(Number);
  let matches = 0;
  for await (const line of linesOf(output)) if (line) matches++;
  fs.rmSync(output);
  return { seconds, cpu: user + system, mb: kb / 1024, matches };
}

function raceJob(count) {
  const rules = fs.realpathSync(setting('SIGMA_RULES', "SigmaHQ's folder rules/windows/process_creation"));
  const real = gunzipSync(fs.readFileSync(setting('SIGMA_EVENTS', 'a gzipped file of Windows events as JSON lines')));
  const events = String(real)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).Event);
  const attacks = events.filter(({ System }) => System.EventID === 1).map(({ EventData }) => EventData);
  return { pipeline: { sigma: { rules } }, input: log('sigma-race', count, () => processes(attacks)) };
}

module.exports = {
  'sigma-threads': () => twoThreadsAgainstOne(raceJob(5 * EVENTS)),

  async 'sigma-race'() {
    const binary = setting('RSIGMA', "RSigma's binary, which `cargo install rsigma@0.23.0 --locked` builds");
    const { pipeline, input } = raceJob(EVENTS);
    const [{ rules }, { path }] = [pipeline.sigma, input];
    const picket = await timed(
      [process.execPath, CLI, 'replay', pipelineFile(pipeline), path, '--only', 'alert'],
      path,
    );
    const rsigma = await timed(
      [binary, 'engine', 'eval', '-r', rules, '--quiet', '--include-event', '--output-format', 'ndjson'],
      path,
    );
    assert(picket.matches > 0, 'no rule matched');
    assert.equal(
      picket.matches,
      rsigma.matches,
      `Picket found ${picket.matches} matches, and RSigma ${rsigma.matches}`,
    );
    return {
      'speed against RSigma': rsigma.seconds / picket.seconds,
      'share of its CPU': picket.cpu / rsigma.cpu,
      'share of its memory': picket.mb / rsigma.mb,
      matches: picket.matches,
      seconds: picket.seconds,
    };
  },
};
