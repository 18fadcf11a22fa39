// The names that users depend on. Each is a line of names.txt. A line there may never be removed or changed; for a new
// name, add the line that the failure shows.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createProgram } from '../../src/cli/program';
import { jsonSchema } from '../../src/config/json-schema';
import { AGGREGATES } from '../../src/rules/aggregates';
import { FUNCTIONS } from '../../src/rules/expr/functions';
import { attack, served } from '../http/served';
import { ROOT } from '../support/command';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const RECORDED = read('test/surface/names.txt').trim().split('\n');

/** Every key and word that a pipeline may have, with its default. */
function keysOf(schema, path) {
  const type = schema.properties?.type?.const;
  const own = type ? `${path}(${type})` : path;
  const describe = ([name, { default: usual }]) =>
    `${own}.${name}${['undefined', 'object'].includes(typeof usual) ? '' : ` = ${usual}`}`;
  const properties = Object.entries(schema.properties ?? {}).filter(([name]) => !type || name !== 'type');
  return [
    ...properties.map(describe),
    ...(type ? [own] : []),
    ...(schema.enum ?? [])
      .filter((word) => !/^(true|false)$/.test(word))
      .map((word) => `${own.split('.').at(-1)}: ${word}`),
    ...(schema.required ?? []).filter((name) => name !== 'type').map((name) => `${own}.${name} is required`),
    ...properties.flatMap(([name, inner]) => keysOf(inner, `${own}.${name}`)),
    ...[schema.anyOf, schema.oneOf, schema.allOf, schema.items]
      .flatMap((inner) => inner ?? [])
      .flatMap((inner) => keysOf(inner, own)),
    ...(typeof schema.additionalProperties === 'object' ? keysOf(schema.additionalProperties, `${own}.*`) : []),
  ];
}

/** The members of an interface, as the built types declare them. */
function membersOf(file, name) {
  const [body] = read(`dist/${file}.d.ts`).match(new RegExp(`interface ${name} [^]*?\\n}`));
  return Array.from(body.matchAll(/^ {4}(?:readonly )?(\w+)/gm), ([, member]) => `${name}.${member}`);
}

const SURFACE = {
  export() {
    const { exports, bin } = JSON.parse(read('package.json'));
    const entries = Object.entries(exports).flatMap(([entry, { types }]) => {
      const lists = Array.from(types ? read(types).matchAll(/export (type )?\{(.*?)\}/g) : []);
      return [
        entry,
        ...lists.flatMap(([, type = '', names]) => names.split(',').map((name) => `${entry} ${type}${name.trim()}`)),
      ];
    });
    return [
      ...Object.keys(bin).map((name) => `bin ${name}`),
      ...entries,
      ...['Service', 'StartOptions', 'Events'].flatMap((name) => membersOf('app/service', name)),
      ...membersOf('app/replay', 'ReplayOptions'),
      ...membersOf('runtime/status/progress', 'Progress'),
      ...membersOf('runtime/status/health', 'HealthReport'),
      ...membersOf('runtime/status/summary', 'Summary'),
      ...membersOf('testing/test-pipeline', 'TestPipeline'),
    ];
  },
  command: () =>
    createProgram().commands.flatMap((command) => [
      `${command.name()} ${command.usage()}`,
      ...command.options.map(({ flags }) => `${command.name()} ${flags}`),
    ]),
  // An entry of `sources` repeats a source's keys, and those of `format` and `time`.
  key: () => keysOf(jsonSchema(), '').map((name) => name.replace(/^\.sources\.\*\(\w+\)(?=\.(format|time)[.(])/, '')),
  function: () => [...FUNCTIONS.keys(), ...AGGREGATES.keys()].filter((name) => name[0] !== '$'),
  async route() {
    const { url } = await served();
    const routes = ['', 'metrics', 'healthz', 'readyz', 'api/v1/health'];
    const answers = await Promise.all(routes.map((route) => fetch(url + route)));
    return answers.map(
      ({ status, headers }, i) => `/${routes[i]} ${status} ${headers.get('content-type').split(';')[0]}`,
    );
  },
  async metric() {
    const service = await served();
    await service.send(attack('192.0.2.7'));
    const text = await (await fetch(`${service.url}metrics`)).text();
    return Array.from(text.matchAll(/^# TYPE (\w+) (\w+)\n(?:\w+\{(.*)\})?/gm), ([, name, type, labels = '']) =>
      [name, type, ...(labels.match(/\w+(?==")/g) ?? []).filter((label) => label !== 'pipeline').sort()].join(' '),
    );
  },
};

test.each(Object.keys(SURFACE))('every %s is as it was released', async (kind) => {
  const names = new Set((await SURFACE[kind]()).map((name) => `${kind} ${name}`));
  const recorded = RECORDED.filter((line) => line.startsWith(`${kind} `));
  expect({
    gone: recorded.filter((line) => !names.has(line)),
    unrecorded: [...names].filter((name) => !recorded.includes(name)),
  }).toEqual({ gone: [], unrecorded: [] });
});

test('every part of a pipeline is described in its JSON Schema', () => {
  const undescribed = (schema, path) =>
    Object.entries(schema ?? {}).flatMap(([name, inner]) => {
      if (typeof inner !== 'object') return [];
      const isKey = path.endsWith('/properties') && !inner.description;
      return [...(isKey ? [`${path}/${name}`] : []), ...undescribed(inner, `${path}/${name}`)];
    });
  expect(undescribed(jsonSchema(), '')).toEqual([]);
});

test.each(createProgram().commands.map((command) => [command.name(), command]))(
  '%s --help has an example',
  (name, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(new RegExp(`Example[^]*picket ${name}`));
  },
);
