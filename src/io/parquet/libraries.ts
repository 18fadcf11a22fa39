// The Parquet libraries. They are ES modules, which jest's `require` cannot load. So they are loaded by Node's own
// `require`, outside any sandbox, and a program can still test its pipelines with jest.
import { runInThisContext } from 'node:vm';
import type * as Zstd from 'fzstd';
import type * as Reading from 'hyparquet';
import type * as Column from 'hyparquet/src/column.js';
import type * as Convert from 'hyparquet/src/convert.js';
import type * as Datapage from 'hyparquet/src/datapage.js';
import type * as Delta from 'hyparquet/src/delta.js';
import type * as Schema from 'hyparquet/src/schema.js';
import type * as Thrift from 'hyparquet/src/thrift.js';
import type * as Variant from 'hyparquet/src/variant.js';
import type * as Writing from 'hyparquet-writer';

const load = (runInThisContext('process') as NodeJS.Process).getBuiltinModule('node:module').createRequire(__filename);

export const reading = (): typeof Reading => load('hyparquet');
export const writing = (): typeof Writing => load('hyparquet-writer');
export const zstd = (): typeof Zstd => load('fzstd');

const PARTS = ['column', 'convert', 'datapage', 'delta', 'schema', 'thrift', 'variant'];
type Parts = typeof Column &
  typeof Convert &
  typeof Datapage &
  typeof Delta &
  typeof Schema &
  typeof Thrift &
  typeof Variant;
let parts: Parts | undefined;

/** The reading library's own modules. They may change in any release, so package.json names an exact version. */
export const internals = (): Parts =>
  (parts ??= Object.assign({}, ...PARTS.map((name) => load(`hyparquet/src/${name}.js`))) as Parts);

/** The libraries recognise a promise or a typed array only if it also comes from outside the sandbox. */
export const outer = runInThisContext('globalThis') as typeof globalThis;
