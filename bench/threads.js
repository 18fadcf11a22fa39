// Two threads against one, for a job of a pipeline and its input.
const assert = require('node:assert');
const { digest, run } = require('./measure');

async function twoThreadsAgainstOne({ pipeline, input }) {
  const [one, two] = [
    await run({ ...pipeline, flow: { threads: 1 } }, input),
    await run({ ...pipeline, flow: { threads: 2 } }, input),
  ];
  assert.equal(await digest(two.output), await digest(one.output));
  return { 'speed of 2 threads against 1': one.seconds / two.seconds, CPU: two.cpu / one.cpu, memory: two.mb / one.mb };
}

module.exports = { twoThreadsAgainstOne };
