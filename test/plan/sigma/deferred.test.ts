// Sigma's fields are deferred in JSON. Every other reader of those fields, and every other format, still sees texts.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { preparePipeline } from '../../../src/plan/prepare';
import { at, Rig } from '../../runtime/engine/harness';
import { pipelineOf, rule, yamlOf } from './sigma';

async function alertsOf(pipeline, lines) {
  const rig = new Rig(pipeline);
  rig.inputs[0].push(...lines);
  await rig.start();
  await rig.send([]);
  await rig.kill();
  expect(rig.of('invalid')).toEqual([]);
  return rig
    .of('alert')
    .map(({ rule, message }) => `${rule}: ${message}`)
    .sort();
}

const whoami = rule('whoami', { 'Image|endswith': '\\whoami.exe', 'User|contains': 'é' });
const event = JSON.stringify({ '@timestamp': at(0), Image: 'C:\\whoami.exe', User: 'René', kind: 1 });
const own = { name: 'own', values: { who: 'User' }, alert: { message: '{who}' } };

test.each([
  ['passes its where', { rules: [{ ...own, where: 'kind == 1' }] }, ['own: René']],
  ['fails its where', { rules: [{ ...own, where: 'kind == 2' }] }, []],
  ['has the field in its where', { rules: [{ ...own, where: "User == 'René'" }] }, ['own: René']],
  ['has no where', { rules: [own] }, ['own: René']],
  [
    'reads it through `fields`',
    { fields: { name: 'upper(User)' }, rules: [{ ...own, where: 'kind == 1', values: { who: 'name' } }] },
    ['own: RENÉ'],
  ],
])('beside a rule that reads the same field and %s', async (_, more, expected) => {
  expect(await alertsOf({ ...pipelineOf([whoami]), ...more }, [event])).toEqual([...expected, 'whoami: whoami']);
});

test.each([
  ['syslog', { 'message|contains': 'Failed password' }, `<38>1 ${at(0)} web sshd 7 - - Failed password for root`],
  [
    'access',
    { 'path|contains': '/etc/passwd' },
    '10.0.0.1 - - [05/Jan/2026:10:00:00 +0000] "GET /../etc/passwd HTTP/1.1" 200 5',
  ],
])('rules match the fields of %s lines', async (format, selection, line) => {
  expect(await alertsOf({ ...pipelineOf([rule('r', selection)]), format }, [line, line])).toContain('r: r');
});

test('a pipeline that is planned again sees changed rules and placeholders', () => {
  const { sigma } = pipelineOf([rule('a', { 'User|expand': '%admins%' }), rule('b', { f: 1 })]);
  const loaded = (more = {}) =>
    preparePipeline({ name: 'test', sigma: { ...sigma, ...more } }).plan.sigma.loaded.map(({ name }) => name);
  expect([loaded(), loaded({ placeholders: { admins: ['root'] } }), loaded()]).toEqual([['b'], ['a', 'b'], ['b']]);
  writeFileSync(join(sigma.rules, 'rules.yml'), yamlOf([rule('c', { f: 1 })]));
  expect(loaded()).toEqual(['c']);
  writeFileSync(join(sigma.rules, 'more.yml'), yamlOf([rule('d', { f: 1 })]));
  expect(loaded()).toEqual(['d', 'c']);
});
