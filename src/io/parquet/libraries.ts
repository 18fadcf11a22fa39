// The Parquet libraries. They are ES modules, which jest's `require` cannot load. So they are loaded by Node's own
// `require`, outside any sandbox, and a program can still test its pipelines with jest.
import { runInThisContext } from 'node:vm';
import type * as Reading from 'hyparquet';
import type * as Writing from 'hyparquet-writer';

const load = (runInThisContext('process') as NodeJS.Process).getBuiltinModule('node:module').createRequire(__filename);

export const reading = (): typeof Reading => load('hyparquet');
export const writing = (): typeof Writing => load('hyparquet-writer');

/** The libraries recognise a promise only if it also comes from outside the sandbox. */
export const OuterPromise = runInThisContext('Promise') as PromiseConstructor;
