import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { digest } from '../../src/base/bytes';
import { silentLog } from '../../src/base/log';
import { ModelFile } from '../../src/plan/model-file';
import { trainModel } from '../../src/rules/anomaly/model';
import { scratch } from '../support/scratch';

test('a big model is parsed in a thread, and comes back the same', async () => {
  const recipe = { window: '', features: [{ name: 'x', definition: 'x' }], trees: 1000, sample: 256, seed: 1 };
  const values = Float64Array.from({ length: 256 }, (_, i) => i);
  const model = trainModel(recipe, { width: 1, from: 0, to: 1, values });
  const file = new ModelFile('r', scratch()('model.json'), recipe, false);
  await file.write(model);
  expect(statSync(file.path).size).toBeGreaterThan(2 ** 20);

  const parse = jest.spyOn(JSON, 'parse');
  await file.load(silentLog);
  expect(parse.mock.calls.filter(([text]) => text.length > 2 ** 20)).toHaveLength(0);
  parse.mockRestore();
  const text = readFileSync(file.path, 'utf8');
  expect(JSON.stringify(file.model.nodes) === JSON.stringify(model.nodes)).toBe(true);
  expect(file.digest).toBe(digest(text));

  writeFileSync(file.path, text.replace('"trees":1000', '"trees":0'));
  await expect(file.load(silentLog)).rejects.toThrow(/cannot use the model .*it is damaged/);
});
