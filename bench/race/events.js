// Prints a workload's events as `key<TAB>value` lines:  node events.js telemetry|cluster COUNT
const fs = require('node:fs');
const path = require('node:path');
const zlib = require('node:zlib');

const START = Date.UTC(2026, 0, 5, 10);
let seed = 1;
const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
const upTo = (n) => Math.floor(random() * n);

/** 5,000 hosts at 10 million events an hour, up to 5 s out of order. */
function* telemetry() {
  for (let i = 0; ; i++) {
    const host_id = `host-${upTo(5000)}`;
    const timestamp = START + Math.floor(i * 0.36) - upTo(5000);
    const event = {
      timestamp,
      host_id,
      cpu: upTo(1000) / 10,
      memory: upTo(1000) / 10,
      bytes_in: upTo(1e6),
      bytes_out: upTo(1e6),
      failed_logins: upTo(20) ? 0 : 1,
    };
    yield `${host_id}\t${JSON.stringify(event)}`;
  }
}

/** The task events in the folder that TRACE names, which are Google's; without it, made-up ones. */
function taskEvents() {
  const dir = process.env.TRACE;
  if (dir)
    return fs
      .readdirSync(dir)
      .sort()
      .map((file) => zlib.gunzipSync(fs.readFileSync(path.join(dir, file))))
      .join('');
  const messages = require('../../dist/simulate').traffic('cluster', {
    count: 400_000,
    rate: 40,
    keys: 12_500,
    start: 1e9,
  });
  return Array.from(messages, ({ value }) => value).join('\n');
}

/** The events that name a machine, over and over with time moved on. */
function* cluster() {
  const text = taskEvents();
  const rows = text
    .split('\n')
    .map((line) => line.split(','))
    .filter((row) => row[4]);
  const span = Number(rows.at(-1)[0]) - Number(rows[0][0]) + 1e6;
  for (let lap = 0; ; lap++)
    for (const [time, ...rest] of rows) yield `${rest[3]}\t${Number(time) + lap * span},${rest.join(',')}`;
}

const [workload, count] = process.argv.slice(2);
const lines = { telemetry, cluster }[workload]();
const out = fs.createWriteStream(null, { fd: 1 });
(async () => {
  for (let left = Number(count); left > 0; left -= 10_000) {
    const chunk = Array.from({ length: Math.min(left, 10_000) }, () => lines.next().value);
    if (!out.write(chunk.join('\n') + '\n')) await new Promise((resolve) => out.once('drain', resolve));
  }
})();
