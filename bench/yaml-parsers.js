// The CPU time that each YAML library needs to parse a folder of Sigma rules: node bench/yaml-parsers.js FOLDER.
const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const { globSync } = require('tinyglobby');

const RUNS = 3;

/** Each entry loads its library and returns a parser. All keep scalars as text, as Picket does for Sigma rules. */
const LIBRARIES = {
  picket: () => {
    const { readYaml } = require('../dist/plan/sigma/documents');
    const { readSimpleYaml } = require('../dist/plan/sigma/simple-yaml');
    return (text) => readSimpleYaml(text) ?? readYaml(text);
  },
  'js-yaml': () => {
    const { FAILSAFE_SCHEMA, loadAll } = require('js-yaml');
    return (text) => loadAll(text, null, { schema: FAILSAFE_SCHEMA });
  },
  yaml: () => {
    const { parseAllDocuments } = require('yaml');
    return (text) => parseAllDocuments(text, { schema: 'failsafe' }).map((document) => document.toJS());
  },
};

/** Times loading the library and parsing, but not reading the files. */
function measure(folder, library) {
  const texts = globSync('**/*.{yml,yaml}', { cwd: folder, absolute: true }).map((path) => readFileSync(path, 'utf8'));
  const before = process.cpuUsage();
  const documents = texts.flatMap(LIBRARIES[library]());
  const { user, system } = process.cpuUsage(before);
  return { rules: documents.filter((document) => document?.title).length, seconds: (user + system) / 1e6 };
}

/** Every run has a new process, because the code is not yet optimised at start-up either. */
function compare(folder) {
  const counts = Object.keys(LIBRARIES).map((library) => {
    const run = () => JSON.parse(execFileSync(process.execPath, [__filename, folder, library]));
    const runs = Array.from({ length: RUNS }, run).sort((a, b) => a.seconds - b.seconds);
    const { rules, seconds } = runs[RUNS >> 1];
    assert(rules > 0, `there is no Sigma rule in ${folder}`);
    console.log(`${library}: ${rules} rules in ${seconds.toFixed(2)} s of CPU time (median of ${RUNS})`);
    return rules;
  });
  assert.equal(new Set(counts).size, 1, 'the libraries found different numbers of rules');
}

const [folder, library] = process.argv.slice(2);
assert(folder, 'name a folder of Sigma rules: node bench/yaml-parsers.js FOLDER');
if (library) console.log(JSON.stringify(measure(folder, library)));
else compare(folder);
