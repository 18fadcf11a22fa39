// Sigma rules against a bare JSON.parse loop. SIGMA_PIPELINE is a pipeline, and SIGMA_EVENTS gzipped Windows events for it.
const assert = require('node:assert');
const fs = require('node:fs');
const { join } = require('node:path');
const { gunzipSync } = require('node:zlib');
const yaml = require('js-yaml');
const { loadPipeline } = require('../dist');
const { readSigmaFiles } = require('../dist/plan/sigma/documents');
const { CLI, START, fresh, launch, log, pipelineFile } = require('./measure');

const EVENTS = Number(process.env.EVENTS ?? 500_000);

/** The events in turn, each time with other ids, times, hosts and command lines. */
function* varied(lines) {
  for (let n = 0; ; n++) {
    const event = JSON.parse(lines[n % lines.length]);
    const { System: system, EventData: data } = event.Event;
    event['@timestamp'] = new Date(START + 10 * n).toISOString();
    Object.assign(system, { EventRecordID: n, Computer: `host-${n % 5000}.example` });
    for (const name of Object.keys(data)) {
      if (/Guid$|LogonId|ProcessId|UtcTime/.test(name))
        data[name] = typeof data[name] === 'number' ? n : data[name].slice(0, -4) + (n % 9973);
      if (/CommandLine$/.test(name)) data[name] += ` ${n.toString(36)}`;
    }
    yield { value: JSON.stringify(event) };
  }
}

/** Nine more of each rule, each with a letter put into the middle of its every word. */
function tenfold(paths, omitted = []) {
  const folder = fresh('rules');
  const rules = readSigmaFiles(paths).flatMap(({ documents }) => documents);
  fs.mkdirSync(folder);
  for (const letter of 'bfjkqvwyz') {
    const respell = (value, key = '') => {
      if (value === null || /^condition$|\|(cidr|fieldref)/.test(key)) return value;
      if (Array.isArray(value)) return value.map((item) => respell(item, key));
      if (typeof value === 'object')
        return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, respell(inner, name)]));
      return value.replace(
        /\|re\b/.test(key) ? /(?<![\\[?:-])[a-z]{2}(?=[a-z])/gi : /(?<![a-z])[a-z]{2}(?=[a-z])/gi,
        `$&${letter}`,
      );
    };
    const copies = rules
      .filter(({ id }) => !omitted.includes(id + letter))
      .map((rule) => yaml.dump({ ...rule, id: rule.id + letter, detection: respell(rule.detection) }));
    fs.writeFileSync(join(folder, `${letter}.yml`), copies.join('---\n'));
  }
  return [...paths, folder];
}

async function replayed(pipeline, path) {
  const file = fresh('summary');
  const { seconds, output } = await launch([CLI, 'replay', pipelineFile(pipeline), path, '--summary', file]).ended;
  const { read, invalid, rules, sigma } = JSON.parse(fs.readFileSync(file, 'utf8'));
  fs.rmSync(output);
  assert.deepEqual([invalid, sigma.refused], [0, 0]);
  return {
    seconds,
    read,
    loaded: sigma.loaded,
    matching: Object.keys(rules).filter((name) => rules[name].alerts > 0),
    alerts: Object.values(rules).reduce((sum, { alerts }) => sum + alerts, 0),
  };
}

module.exports = {
  async sigma() {
    const lines = gunzipSync(fs.readFileSync(process.env.SIGMA_EVENTS)).toString().trim().split('\n');
    const { path } = log('sigma', EVENTS, () => varied(lines));
    const pipeline = await loadPipeline(process.env.SIGMA_PIPELINE);
    const many = (omitted) => ({
      ...pipeline,
      sigma: { ...pipeline.sigma, rules: tenfold(pipeline.sigma.rules, omitted) },
    });
    const bare = await launch([join(__dirname, 'parse.js'), path]).ended;
    const [once, ten] = [await replayed(pipeline, path), await replayed(many(), path)];
    // Some copies match, and writing their alerts is no cost of the index.
    const quiet = await replayed(many(ten.matching), path);
    assert.equal(quiet.alerts, once.alerts);
    assert.deepEqual([once.read, ten.read, ten.loaded], [EVENTS, EVENTS, 10 * once.loaded]);
    return {
      'share of the bare speed': bare.seconds / once.seconds,
      'events/s': EVENTS / once.seconds,
      'alerts per event': once.alerts / EVENTS,
      'time with ten times the rules': ten.seconds / once.seconds,
      'alerts per event with those': ten.alerts / EVENTS,
      'time without the copies that match': quiet.seconds / once.seconds,
      'times the rules without them': quiet.loaded / once.loaded,
    };
  },
};
