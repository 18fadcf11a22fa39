// Presets, log sources, and files that cannot be loaded.
import { picket } from '../../support/command';
import { parseLines, scratch } from '../../support/scratch';
import { matches, pipelineOf, refusalsOf, rule, yamlOf } from './sigma';

const SYSMON = 'Microsoft-Windows-Sysmon/Operational';
const windows = (Channel, EventID, EventData) => ({ Event: { System: { Channel, EventID }, EventData } });
const beat = (channel, event_id, more) => ({ winlog: { channel, event_id, ...more } });
const whoami = [{ product: 'windows', category: 'process_creation' }, { 'Image|endswith': '\\whoami.exe' }];
const Image = 'C:\\whoami.exe';

test.each([
  [
    'windows',
    ...whoami,
    [
      windows(SYSMON, 1, { Image }),
      windows('Security', 4688, { NewProcessName: Image }),
      { Channel: SYSMON, EventID: 1, Image },
    ],
    [windows(SYSMON, 3, { Image }), windows('System', 1, { Image })],
  ],
  [
    'windows',
    { product: 'windows', service: 'security' },
    { EventID: 4625 },
    [windows('Security', 4625)],
    [windows('System', 4625)],
  ],
  ['windows', { product: 'linux' }, { Image }, [{ Image }], [windows(SYSMON, 1, { Image })]],
  [
    'winlogbeat',
    ...whoami,
    [beat(SYSMON, '1', { event_data: { Image } }), { ...beat(SYSMON, 1), process: { executable: Image } }],
    [beat(SYSMON, 5, { event_data: { Image } })],
  ],
  [
    'cloudtrail',
    { product: 'aws', service: 'cloudtrail' },
    { 'userIdentity.type': 'Root' },
    [
      { eventSource: 'iam', userIdentity: { type: 'Root' } },
      { detail: { eventSource: 'iam', userIdentity: { type: 'Root' } } },
    ],
    [{ userIdentity: { type: 'Root' } }],
  ],
  [
    'zeek',
    { product: 'zeek', service: 'dns' },
    { 'query|endswith': '.onion' },
    [
      { _path: 'dns', query: 'a.onion' },
      { trans_id: 7, query: 'a.onion' },
    ],
    [{ _path: 'http', query: 'a.onion' }],
  ],
])('the %s preset on %j', async (preset, logsource, selection, hits, misses) => {
  expect(await matches([rule('r', selection, { logsource })], [...hits, ...misses], { preset })).toEqual([
    ...hits.map(() => ['r']),
    ...misses.map(() => []),
  ]);
});

test('a log source that the preset lacks is refused until the pipeline names it', () => {
  const documents = [
    rule('good', { f: 1 }),
    rule('r', { f: 1 }, { logsource: { product: 'windows', category: 'odd' } }),
  ];
  const logsources = [{ category: 'odd', where: 'EventID == 9' }];
  expect(refusalsOf(pipelineOf(documents, { preset: 'windows' }))).toEqual([['r', expect.stringContaining("'odd'")]]);
  expect(refusalsOf(pipelineOf(documents, { preset: 'windows', logsources }))).toEqual([]);
});

test('roots, fields and logsources', async () => {
  const documents = [
    rule('r', { User: 'eve' }, { logsource: { product: 'app', service: 'auth' } }),
    rule('s', { User: 'eve' }),
  ];
  const options = { roots: 'data', fields: { User: 'who' }, logsources: { service: 'auth', where: "log == 'auth'" } };
  const events = [{ log: 'auth', data: { who: 'eve' } }, { who: 'eve' }, { log: 'auth', User: 'eve' }];
  expect(await matches(documents, events, options)).toEqual([['r', 's'], ['s'], []]);
});

test('bad files are named, and the others run', async () => {
  const good = { ...rule('good', { f: 1 }), id: 'id-1', title: 'Good {f}', level: 'informational', author: 'The team' };
  const path = scratch({
    'p.yaml': 'name: p\nsigma: { rules: rules }',
    'rules/deep/good.YAML': Buffer.from(`\ufeff${yamlOf([good]).replaceAll('\n', '\r\n')}`, 'utf16le'),
    'rules/broken.yml': 'title: [',
    'rules/empty.yml': '',
    'rules/twin.yml': yamlOf([good]),
    'rules/notes.txt': 'not a rule',
  });
  const validated = await picket(['validate', path('p.yaml')]);
  expect(validated.code).toBe(0);
  for (const line of [/broken.yml.*not valid YAML/, /empty.yml/, /twin.yml.*already known as id-1/, /id-1.*Good/])
    expect(validated.stderr).toMatch(line);
  const { stdout, stderr } = await picket(['replay', path('p.yaml'), '-'], {
    input: '{"@timestamp":1767600000,"f":1}',
  });
  expect(parseLines(stdout)).toMatchObject([
    { kind: 'alert', rule: 'id-1', message: 'Good {f}', severity: 'info', author: 'The team', events: [{ f: 1 }] },
  ]);
  expect(stderr).toContain('id-1 (Good {f}): 1 matched, 1 alerts');
});

test.each([
  [{}, 'no file or folder'],
  [{ 'rules/a.yml': 'title: [' }, 'no Sigma rule could be loaded'],
])('a pipeline with nothing to run is refused', async (files, message) => {
  const path = scratch({ 'p.yaml': 'name: p\nsigma: { rules: rules }', ...files });
  expect(await picket(['validate', path('p.yaml')])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});
