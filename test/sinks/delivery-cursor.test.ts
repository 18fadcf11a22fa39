import { deliveryCursorOf } from '../../src/sinks/delivery-cursor';

test("a cluster's shards share a sink's options, and each keeps its own delivery cursor", () => {
  const options = {};
  deliveryCursorOf(options, 'shard-0').advance(5, 2);
  expect(['shard-1', 'shard-0'].map((store) => deliveryCursorOf(options, store).covers(5, 2))).toEqual([false, true]);
});
