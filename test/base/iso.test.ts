import fc from 'fast-check';
import { iso } from '../../src/base/iso';
import { settings } from '../runtime/engine/worlds';

test('iso formats times as toISOString does', () => {
  const times = fc.integer({ min: -7e13, max: 3e14 });
  fc.assert(
    fc.property(times, (time) => iso(time) === new Date(time).toISOString()),
    settings(5000),
  );
});
