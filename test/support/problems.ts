import { systemClock } from '../../src/base/clock';
import { silentLog } from '../../src/base/log';
import { ProblemSet } from '../../src/base/problems';

/** The `problems` of a source's host or a sink's context. `list()` gives those that are present. */
export function testProblems(log = silentLog, clock = systemClock) {
  const set = new ProblemSet(clock, log);
  return Object.assign(set.scope(), { list: () => set.list(), set });
}
