import { headwayOf } from '../../src/sinks/delivery-cursor';

test("a cluster's shards share a sink's options, and each keeps its own headway", () => {
  const options = {};
  headwayOf(options, 'shard-0').reach(5, 2);
  expect(['shard-1', 'shard-0'].map((store) => headwayOf(options, store).covers(5, 2))).toEqual([false, true]);
});
