// The yardstick: a bare loop that reads a file and parses each line.
const { openSync, readSync } = require('node:fs');

const file = openSync(process.argv[2]);
const block = Buffer.allocUnsafe(1 << 16);
let rest = '';
let parsed = 0;
for (let size; (size = readSync(file, block)) > 0;) {
  const lines = (rest + block.toString('utf8', 0, size)).split('\n');
  rest = lines.pop();
  for (const line of lines) if (JSON.parse(line)) parsed++;
}
console.log(parsed);
