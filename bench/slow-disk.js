// Loaded into a process, it adds 50 ms to every synced write of its store.
const { setTimeout: sleep } = require('node:timers/promises');
const { ChainedBatch } = require('classic-level/chained-batch');

const write = ChainedBatch.prototype._write;
ChainedBatch.prototype._write = async function (options) {
  await write.call(this, options);
  if (options.sync) await sleep(50);
};
