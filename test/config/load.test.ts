import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PipelineError } from '../../src/base/errors';
import { jsonSchema } from '../../src/config/json-schema';
import { definePipeline, loadPipeline, preparePipeline } from '../../src/plan/prepare';

const folder = mkdtempSync(join(tmpdir(), 'picket-load-'));
const file = join(folder, 'p.yaml');
afterAll(() => rmSync(folder, { recursive: true }));

function load(content: string | Buffer) {
  writeFileSync(file, content);
  return loadPipeline(file);
}

async function faults(content: string): Promise<string> {
  const error = await load(content).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(PipelineError);
  return error.message.replaceAll(`${file}:`, '');
}

const BASE = 'name: p\nrules: [{ name: r }]\n';
const rule = (lines: string) => `name: p\nrules:\n  - name: r\n    ${lines}\n`;

test('fills in the defaults', () => {
  expect(preparePipeline({ name: 'p', rules: { name: 'r' } }).options).toMatchObject({
    source: { type: 'stdin' },
    format: { type: 'json' },
    rules: [{ name: 'r' }],
    state: { max_actors: 200_000, max_outbox: 512 * 2 ** 20 },
    flow: { trigger: 50, max_batch: 50_000 },
    tests: [],
  });
});

test('a defined pipeline can be changed and defined again', () => {
  const pipeline = definePipeline({ name: 'p', flow: { trigger: '1s' }, rules: [{ name: 'r' }] });
  expect(preparePipeline({ ...pipeline, source: 'push' }).options.flow.trigger).toBe(1000);
  expect(() => definePipeline({ ...pipeline, rules: [] })).toThrow(
    /^rules: is required: give at least one rule, or `sigma`$/,
  );
  expect(() => definePipeline('p.yaml' as never)).toThrow('loadPipeline');
});

const saved = rule('description: 5 € für').replaceAll('\n', '\r\n');
test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${saved}`)],
  ['UTF-16', Buffer.from(`\ufeff${saved}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(saved, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(saved.replace('€', '\x80'), 'latin1')],
  ['JSON with tabs', JSON.stringify({ name: 'p', rules: [{ name: 'r', description: '5 € für' }] }, null, '\t')],
])('reads %s', async (_, content) => {
  expect((await load(content)).rules).toEqual([{ name: 'r', description: '5 € für' }]);
});

test('a variable fills a value and can add no keys', async () => {
  process.env.PICKET_TEST_TEXT = 'a\nsinks: [file]';
  const pipeline = await load(rule('description: ${PICKET_TEST_TEXT}'));
  delete process.env.PICKET_TEST_TEXT;
  expect(pipeline.rules).toEqual([{ name: 'r', description: 'a\nsinks: [file]' }]);
  expect(pipeline.sinks).toBeUndefined();
});

test('paths start from the file, and numbers stay as written', async () => {
  const pipeline = await load(`${BASE}source: { type: file, path: [logs/*.log, /var/log] }
sinks:
  - &out { type: file, path: out.ndjson }
  - { <<: *out, path: 7 }
  - { type: kafka, topic: t, brokers: b, ssl: { ca: ca.pem, cert: '-----BEGIN X', key: k } }
  - { type: elasticsearch, ca: es.pem, username: u, password: 007 }`);
  expect(pipeline).toMatchObject({
    source: { path: [join(folder, 'logs/*.log'), '/var/log'] },
    sinks: [
      { path: join(folder, 'out.ndjson') },
      { type: 'file', path: join(folder, '7') },
      { ssl: { ca: join(folder, 'ca.pem'), cert: '-----BEGIN X', key: join(folder, 'k') } },
      { ca: join(folder, 'es.pem'), password: '007' },
    ],
    state: { dir: join(folder, '.picket', 'p') },
  });
});

test('tests keep big integers, and take lines as one text', async () => {
  const pipeline = await load(`${BASE}tests:
  - { name: a, events: [{ id: 9007199254740993, n: 1.50 }, raw], expect: [] }
  - { name: b, events: "x\\ny\\n", expect: { kind: event } }`);
  expect(preparePipeline(pipeline).options.tests).toEqual([
    { name: 'a', events: [{ id: 9007199254740993n, n: 1.5 }, 'raw'], expect: [] },
    { name: 'b', events: ['x', 'y'], expect: [{ kind: 'event' }] },
  ]);
});

test.each([
  ['', '1: the file is empty'],
  ['- a', '1: a pipeline is an object'],
  ['name: ../up\nrules: { name: r }', '1: name: names a folder'],
  ['{"name": "p", // why\n"rules": []}', '1: JSON has no comments'],
  ['name: p', '1: rules: is required'],
  ['name: p\nrule: []', "2: rule: unknown key 'rule'; did you mean 'rules'?"],
  ['name: p\nrules:\n\t- name: r', '3: YAML cannot be indented with tabs'],
  [`${BASE}name: q`, '3: this key appears twice'],
  [`${BASE}---\n${BASE}`, '3: a file holds one pipeline'],
  [`${BASE}sinks:`, '3: sinks: is empty'],
  [`${BASE}format: cvs`, "3: format: 'cvs' is not valid here; did you mean 'csv'?"],
  [`${BASE}source: file`, '3: source.path: is required'],
  [`${BASE}source: { type: kafak }`, "3: source.type: 'kafak' is not valid here; did you mean 'kafka'?"],
  [`${BASE}source: { typ: file }`, "3: source.typ: unknown key 'typ'; did you mean 'type'?"],
  [`${BASE}source: { path: a }`, '3: source.type: is required; expected kafka, file'],
  [`${BASE}source: { type: file, path: \${A} }`, '3: inside { } or [ ], a value with ${VAR} needs quotes'],
  [`${BASE}source:\n  type: kafka\n  brokers: b\n  topic: t`, "6: source.topic: unknown key 'topic'; did you mean"],
  [`${BASE}sinks:\n  - stdout\n  - { type: stdout, kinds: [alerts] }`, "5: sinks[1].kinds[0]: 'alerts' is not valid"],
  [`${BASE}sinks: { type: stdout, rules: q }`, "3: sinks[0].rules[0]: no rule is named 'q'"],
  [`${BASE}sinks: [stdout, stdout]`, '3: sinks[1]: cannot be told apart'],
  [`${BASE}sinks: [{ type: file, path: a }, { type: file, path: ./a }]`, '3: sinks[1]: cannot be told apart'],
  [`${BASE}sinks: { type: kafka, topic: t }`, '3: sinks[0].brokers: is required'],
  [`${BASE}source: { type: kafka, brokers: b, topics: t }\nformat: csv`, '4: format: CSV from Kafka'],
  [`${BASE}tests: { name: t, events: [], expect: [3] }`, '3: tests.expect[0]: expected an object, not a number'],
  [`${BASE}tests: { name: t, events: [] }`, '3: tests.expect: is required'],
  [`${BASE}tests: &t [*t]`, '3: tests[0]: an alias cannot stand inside'],
  [rule('window: 5m'), '4: rules[0].window: expected an object, not text; its keys are tumbling, sliding, every,'],
  [rule('window: { rolling: 5 }'), "4: rules[0].window.rolling: '5' is not a duration"],
  [rule('alert: { severity: hihg }'), "4: rules[0].alert.severity: 'hihg' is not valid here; did you mean 'high'?"],
  [rule('alert: { resolve: yes }'), "4: rules[0].alert.resolve: 'yes' is not valid here; expected true or false"],
  [rule('values: { p: percentile(x, 95) }'), '4: rules[0].values: inside { }, a key has no value'],
  [rule('where: a ? b : c'), '4: check the indentation'],
  [rule('where: !a and b'), '4: YAML reads ! at the start'],
  [rule('where: ${PICKET_UNSET}'), '4: rules[0].where: the environment variable PICKET_UNSET is not set'],
  [rule('where: a = 1'), '4: rules[0].where: '],
])('explains %j', async (content, start) => {
  const message = await faults(content);
  expect(message.slice(0, start.length)).toBe(start);
  expect(message).not.toMatch(/Invalid|\n\d+: /);
});

test('reports several faults, in the order of the file', async () => {
  const message = await faults(`flow: { triger: 1s }\n${rule('wehre: a\n    emit: all')}`);
  expect(message.split('\n').map((line) => line.split(': ', 2).join(' '))).toEqual([
    '1 flow.triger',
    '5 rules[0].wehre',
    '6 rules[0].emit',
  ]);
});

test.each(['[hunter2]', '*hunter2', '!hunter2', '|hunter2', '"hunter2', 'a,hunter2', '"a"hunter2', '@hunter2'])(
  'keeps the password %s out of its message',
  async (password) => {
    const sink = `sinks: { type: elasticsearch, username: u, password: ${password} }`;
    expect(await faults(BASE + sink)).not.toContain('hunter2');
  },
);

test('names a file that cannot be read', async () => {
  await expect(loadPipeline(join(folder, 'none.yaml'))).rejects.toThrow('none.yaml: there is no such file');
  await expect(loadPipeline(folder)).rejects.toThrow('this is a folder');
});

test('the JSON Schema describes the file as it is written', () => {
  expect(jsonSchema()).toMatchObject({
    required: ['name'],
    additionalProperties: false,
    properties: { flow: { properties: { trigger: { default: '50ms' } } } },
  });
});

test.each(['name:\u00a0p', '\u00a0\u00a0name: p', 'name: p\u00a0'])('names the no-break space in %j', async (line) => {
  expect(await faults(`rules: [{ name: r }]\n${line}\n`)).toMatch(/^2: .*no-break space/);
});
