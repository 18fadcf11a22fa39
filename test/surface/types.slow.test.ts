// The declarations, as a project with no settings of its own sees them.
import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { ROOT } from '../support/command';
import { scratch } from '../support/scratch';

const PROGRAM = `import { definePipeline, start } from 'picket-stream';
import { testPipeline } from 'picket-stream/testing';
const pipeline = definePipeline({ name: 'a', rules: [{ name: 'r', window: { rolling: '5m' } }] });
void testPipeline(pipeline);
definePipeline({ name: 'a', rules: [{ name: 'r', windwo: { rolling: '5m' } }] });
void start(pipeline).then((service) => service.on('record', (record) => record.knd));
`;

test('they catch a misspelt key, and nothing else, by import and by require', () => {
  const at = scratch({ 'a.mts': PROGRAM, 'b.cts': PROGRAM });
  mkdirSync(at('node_modules'));
  symlinkSync(ROOT, at('node_modules/picket-stream'));
  const args = [require.resolve('typescript/bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext'];
  const { stdout } = spawnSync(process.execPath, [...args, 'a.mts', 'b.cts'], { cwd: at(), encoding: 'utf8' });
  expect(stdout.match(/^\S+\(\d+/gm)).toEqual(['a.mts(5', 'a.mts(6', 'b.cts(5', 'b.cts(6']);
});
