import { parse, stringify } from 'yaml';
import { silentLog } from '../../src/base/log';
import { readPlanFiles } from '../../src/plan/files';
import { loadPipeline, preparePipeline } from '../../src/plan/prepare';
import { picket } from '../support/command';
import { scratch } from '../support/scratch';
import { blocksOf, pipelinesFor } from './pages';

const FILES = {
  'tiers.csv': 'cardId,tier\ncard-1,high\n',
  'offices.json': '[{"network": "192.0.2.0/24"}]',
  'rules/one.yml': 'title: One\ndetection: { it: { a: b }, condition: it }\n',
};

/** A part is laid over the page's whole pipeline, if it has one. A bare list is of sinks. */
function completed({ page, code }) {
  const given = parse(code) ?? {};
  if (given.name) return code;
  if (given.tests) return pipelinesFor(page)['ddos.yaml'] + code;
  return stringify({ name: 'manual', rules: { name: 'all' }, ...(Array.isArray(given) ? { sinks: given } : given) });
}

test.each(blocksOf('yaml'))('the pipeline at $page:$line is valid, and passes its tests', async (block) => {
  for (const [, name] of block.code.matchAll(/\$\{(\w+)\}/g)) process.env[name] = 'https://example.com/';
  const file = scratch({ ...FILES, 'pipeline.yaml': completed(block) })('pipeline.yaml');
  const { plan, options } = preparePipeline(await loadPipeline(file));
  await readPlanFiles(plan, silentLog);
  expect(plan.rules).not.toEqual([]);
  if (options.tests.length > 0) expect(await picket(['test', file])).toMatchObject({ code: 0 });
});
