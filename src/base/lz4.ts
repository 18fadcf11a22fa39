// The LZ4 library. It is loaded synchronously on first use, because its callers cannot await.
import type * as Library from 'lz4-napi';

let loaded: typeof Library | undefined;

// eslint-disable-next-line @typescript-eslint/no-require-imports -- so that start-up stays quick
export const lz4 = (): typeof Library => (loaded ??= require('lz4-napi'));
