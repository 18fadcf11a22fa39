// Pauses V8's optimizing compiler for work that runs only once. While rules load, the compiler would add half to
// the CPU time, for code that is never run again.
import { setFlagsFromString } from 'node:v8';

let mayPause = false;

/**
 * V8's flags belong to the whole process. So only the `picket` command calls this, on its main thread, and it does
 * nothing if the user has chosen compilers.
 */
export function allowPausingOptimizer(): void {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  mayPause = !/--[\w-]*(opt|turbo|jitless|lite.mode)/.test(flags);
}

export function withoutOptimizer<Result>(work: () => Result): Result {
  if (!mayPause) return work();
  mayPause = false;
  setFlagsFromString('--no-turbofan');
  try {
    return work();
  } finally {
    setFlagsFromString('--turbofan');
    mayPause = true;
  }
}
