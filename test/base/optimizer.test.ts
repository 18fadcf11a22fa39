import { setFlagsFromString } from 'node:v8';
import { allowPausingOptimizer, withoutOptimizer } from '../../src/base/optimizer';

jest.mock('node:v8', () => ({ setFlagsFromString: jest.fn() }));
const flagsSet = () => jest.mocked(setFlagsFromString).mock.calls.flat();

test('the optimizer is paused only once allowed, not against the user’s flags, and never stays paused', () => {
  expect(withoutOptimizer(() => 1)).toBe(1);
  const options = jest.replaceProperty(process, 'execArgv', ['--jitless']);
  allowPausingOptimizer();
  withoutOptimizer(() => 1);
  expect(flagsSet()).toEqual([]);

  options.replaceValue(['--max-old-space-size=500']);
  allowPausingOptimizer();
  expect(() => withoutOptimizer(() => withoutOptimizer(() => JSON.parse('{')))).toThrow();
  expect(flagsSet()).toEqual(['--no-turbofan', '--turbofan']);
  options.restore();
});
