// Makes a fixture of what a build stores: node test/stored/make.js NAME, where test/stored/NAME has a pipeline.yaml.
// A fixture is made once, when its format is released, and is never made again. A cluster's needs Kafka and kcat.
// PICKET_CLI names another build's cli.js.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { gzipSync } = require('node:zlib');
const { Kafka } = require('kafkajs');
const { Random } = require('../../dist/base/random');

const CLI = process.env.PICKET_CLI ?? join(__dirname, '../../dist/cli.js');
const BROKERS = process.env.KAFKA_BROKERS ?? '127.0.0.1:9092';
const fixture = join(__dirname, process.argv[2]);
const work = fs.mkdtempSync(join(tmpdir(), 'picket-stored-'));
const pipeline = fs.readFileSync(join(fixture, 'pipeline.yaml'), 'utf8');

const picket = (command, ...flags) =>
  execFileSync(process.execPath, [CLI, command, 'pipeline.yaml', ...flags], { cwd: work, maxBuffer: 2 ** 28 });
const keep = (name, content) => fs.writeFileSync(join(fixture, `${name}.gz`), gzipSync(content, { level: 9 }));
const copy = (path, filter) => fs.cpSync(join(work, path), join(fixture, path), { recursive: true, filter });

/** From format 2 on, late events have state too. */
const hasSlowSender = !/-1\b/.test(process.argv[2]);
const random = new Random(1);
const events = Array.from({ length: 600 }, (_, n) => {
  const [user, action] = [`user-${random.below(4)}`, random.pick(['fail', 'fail', 'login', 'request', 'reply'])];
  const time = Date.UTC(2026, 0, 5) + 1000 * n - random.below(5000) - (hasSlowSender && n % 5 === 0 ? 7_200_000 : 0);
  return `${JSON.stringify({ '@timestamp': time, n, user, action, bytes: random.below(50) })}\n`;
});

/** Runs the service for a moment, and kills it. */
async function runAndKill(env = {}) {
  const child = spawn(process.execPath, [CLI, 'run', 'pipeline.yaml'], { cwd: work, env: { ...process.env, ...env } });
  let [log, output] = ['', ''];
  child.stdout.on('data', (text) => (output += text));
  child.stderr.on('data', (text) => (log += text));
  while (!log.includes('started')) await sleep(100);
  await sleep(4000);
  child.kill('SIGKILL');
  await once(child, 'close');
  return output;
}

/** The sink is down for the first half, so the folder holds unsent records too. */
async function folder() {
  if (pipeline.includes('anomaly')) {
    fs.writeFileSync(join(work, 'events.ndjson'), events.join(''));
    picket('train');
    copy('model.json');
  }
  fs.writeFileSync(join(work, 'events.ndjson'), events.slice(0, 350).join(''));
  await runAndKill({ OUT: '/dev/null/down' });
  copy('state', (path) => !/(LOCK|LOG|LOG\.old)$/.test(path));
  if (pipeline.includes('parquet')) copy('lake');
  fs.writeFileSync(join(work, 'events.ndjson'), events.join(''));
  picket('run', '--until-end', '--flush');
  keep('expected.ndjson', fs.readFileSync(join(work, 'out.ndjson')));
}

/** The shards are as they were after the first third, and the shuffle holds the second, which the readers have sent. */
async function cluster() {
  const kafka = new Kafka({ brokers: [BROKERS], logLevel: 0 });
  const [admin, name] = [kafka.admin(), /^name: (.*)/m.exec(pipeline)[1]];
  const produce = (from, to) =>
    execFileSync('kcat', ['-b', BROKERS, '-P', '-t', name, '-p', '0'], { input: events.slice(from, to).join('') });
  const dump = (topic, partition, from = 'beginning') => {
    const format = ['-f', '%o %K %S\n%k%s', '-o', from, '-X', 'isolation.level=read_committed'];
    const bytes = execFileSync('kcat', ['-b', BROKERS, '-C', '-e', '-q', '-t', topic, '-p', partition, ...format]);
    const messages = [];
    for (let at = 0; at < bytes.length;) {
      const [offset, ...sizes] = bytes
        .toString('latin1', at, (at = bytes.indexOf('\n', at) + 1))
        .split(' ')
        .map(Number);
      const [key, value] = sizes.map((size) => (size < 0 ? null : bytes.toString('base64', at, (at += size))));
      messages.push({ partition, offset, key, value });
    }
    return messages;
  };
  const [control, shuffle, changelog] = ['control', 'shuffle-2', 'changelog-2'].map((kind) => `picket-${name}-${kind}`);
  const ofReader = ({ key }) => Buffer.from(key, 'base64').toString().startsWith('reader');
  await admin.createTopics({ topics: [{ topic: name, numPartitions: 1 }], waitForLeaders: false });
  produce(0, 200);
  const before = String(picket('run', '--until-end')).split('\n');
  const topics = {
    [control]: [0, 1].flatMap((part) => dump(control, part)),
    [changelog]: [0, 1].flatMap((part) => dump(changelog, part)),
  };
  produce(200, 400);
  // The shuffle is trimmed only of what was read before the start, and then at a clean stop.
  let after = await runAndKill();
  topics[shuffle] = [0, 1].flatMap((part) => dump(shuffle, part));
  topics[control].push(dump(control, 1).findLast(ofReader));
  produce(400, 600);
  after += picket('run', '--until-end', '--flush');
  keep('topics.json', JSON.stringify(topics));
  keep('expected.ndjson', [...new Set(after.split('\n'))].filter((line) => !before.includes(line)).join('\n'));
  await admin.deleteTopics({ topics: [name, ...Object.keys(topics)] }).finally(() => admin.disconnect());
}

fs.cpSync(fixture, work, { recursive: true });
keep('events.ndjson', events.join(''));
(pipeline.includes('cluster:') ? cluster() : folder()).finally(() => fs.rmSync(work, { recursive: true }));
