// The forest against scikit-learn's. OUTLIERS is a folder of gzipped CSV files whose last column, `outlier`, is the label.
const assert = require('node:assert');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { gunzipSync } = require('node:zlib');
const { CLI, fresh, launch, linesOf, pipelineFile } = require('./measure');

const SEEDS = [1, 2, 3, 4, 5];
const mean = (numbers) => numbers.reduce((sum, number) => sum + number, 0) / numbers.length;

/** The chance that an outlier scores above a normal row; a tie counts half. */
function aucOf(rows) {
  const byScore = new Map();
  for (const [score, label] of rows) (byScore.get(score) ?? byScore.set(score, [0, 0]).get(score))[label]++;
  let [normal, outliers, wins] = [0, 0, 0];
  for (const [, [low, high]] of [...byScore].sort(([a], [b]) => a - b)) {
    wins += high * (normal + low / 2);
    normal += low;
    outliers += high;
  }
  return wins / normal / outliers;
}

function timed(program, script, ...args) {
  const began = performance.now();
  const figures = JSON.parse(execFileSync('taskset', ['-c', '0', program, join(__dirname, script), ...args]));
  return { ...figures, seconds: (performance.now() - began) / 1000 };
}

async function compare(file, seed) {
  const [header, ...lines] = gunzipSync(fs.readFileSync(file)).toString().trim().split('\n');
  const anomaly = { features: header.split(',').slice(0, -1), model: fresh('model.json'), seed };
  const pipeline = pipelineFile({ format: 'csv', time: { field: '$received' }, rules: { name: 'rows', anomaly } });
  const training = await launch([CLI, 'train', pipeline, file]).ended;
  const scoring = await launch([CLI, 'replay', pipeline, file]).ended;
  const rows = [];
  for await (const line of linesOf(scoring.output))
    rows.push([JSON.parse(line).values.score, Number(JSON.parse(line).event.outlier)]);
  assert.equal(rows.length, lines.length);
  const [ours, theirs] = [
    timed(process.execPath, 'forest-core.js', file, seed),
    timed(process.env.PYTHON ?? 'python3', 'forest.py', file, seed),
  ];
  return {
    AUC: aucOf(rows),
    "scikit-learn's AUC": theirs.auc,
    'speed of training': theirs.train / ours.train,
    'speed of scoring': theirs.score / ours.score,
    'speed of both commands, against the whole script': theirs.seconds / (training.cpu + scoring.cpu),
  };
}

module.exports = {
  async forest() {
    const figures = {};
    for (const name of fs.readdirSync(process.env.OUTLIERS).filter((name) => name.endsWith('.csv.gz'))) {
      const runs = [];
      for (const seed of SEEDS) runs.push(await compare(join(process.env.OUTLIERS, name), seed));
      for (const figure of Object.keys(runs[0]))
        figures[`${name.split('.')[0]}: ${figure}`] = mean(runs.map((run) => run[figure]));
    }
    return figures;
  },
};
