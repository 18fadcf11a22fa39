// Times training and scoring alone, in a fresh process, as forest.py does: forest-core.js FILE SEED.
const { readFileSync } = require('node:fs');
const { gunzipSync } = require('node:zlib');
const { trainModel } = require('../dist/rules/anomaly/model');
const { Scorer } = require('../dist/rules/anomaly/scorer');

const [header, ...lines] = gunzipSync(readFileSync(process.argv[2])).toString().trim().split('\n');
const features = header
  .split(',')
  .slice(0, -1)
  .map((name) => ({ name, definition: name }));
const rows = lines.map((line) => Float64Array.from(line.split(',').slice(0, -1)));
const values = Float64Array.from(rows.flatMap((row) => [...row]));
const began = performance.now();
const model = trainModel(
  { window: 'none', features, trees: 100, sample: 256, seed: Number(process.argv[3]) },
  { values, width: features.length, from: 0, to: 0 },
);
const trained = performance.now();
const scorer = Scorer.of(model);
const total = rows.reduce((sum, row) => sum + scorer.score(row), 0);
console.log(JSON.stringify({ total, train: (trained - began) / 1000, score: (performance.now() - trained) / 1000 }));
