// npm run bench [NAME…]: runs each measure three times (or RUNS), and prints the median of each of its figures.
const measures = {
  ...require('./files'),
  ...require('./kinds'),
  ...require('./actors'),
  ...require('./kafka'),
  ...require('./overload'),
  ...require('./monitoring'),
  ...require('./forest'),
  ...require('./sigma'),
  ...require('./sigma-race'),
  ...require('./text'),
  ...require('./cluster'),
  ...require('./races'),
};

const median = (numbers) => numbers.sort((a, b) => a - b)[numbers.length >> 1];

async function main(names) {
  const unknown = names.find((name) => !Object.hasOwn(measures, name));
  if (unknown) throw new Error(`there is no measure '${unknown}'; there are ${Object.keys(measures).join(', ')}`);
  for (const name of names) {
    const runs = [];
    while (runs.length < Number(process.env.RUNS ?? 3)) runs.push(await measures[name]());
    for (const figure of Object.keys(runs[0])) {
      const all = runs.map((run) => Number(run[figure].toPrecision(3)));
      console.log(`${name}: ${figure}: ${median(all)}  (${all.join(', ')})`);
    }
  }
}

process.on('SIGINT', () => process.exit(130));
main(process.argv.length > 2 ? process.argv.slice(2) : Object.keys(require('./files'))).catch((error) => {
  console.error(error);
  process.exit(1);
});
