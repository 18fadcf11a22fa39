// The Parquet libraries. They are ES modules, which jest's `require` cannot load. So that a program can still test its
// pipelines with jest, they are loaded by Node's own, outside any sandbox.
import { runInThisContext } from 'node:vm';
import type * as Reading from 'hyparquet';
import type * as Writing from 'hyparquet-writer';

const load = (runInThisContext('process') as NodeJS.Process).getBuiltinModule('node:module').createRequire(__filename);

export const reading = (): typeof Reading => load('hyparquet');
export const writing = (): typeof Writing => load('hyparquet-writer');

/** They know a promise only if it is from outside the sandbox too. */
export const OuterPromise = runInThisContext('Promise') as PromiseConstructor;
