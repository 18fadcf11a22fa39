import { MIB } from '../../src/base/limits';
import { growthFor } from '../../src/cli/heap';

test('a small heap gets up to 64 MiB of room, and a big heap 40%', () => {
  expect([10, 64, 128, 160, 2000].map((mib) => growthFor(mib * MIB))).toEqual([130, 100, 50, 40, 40]);
});
