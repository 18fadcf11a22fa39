// The LZ4 library, loaded on first use by code that cannot wait.
import type * as Library from 'lz4-napi';

let loaded: typeof Library | undefined;

// eslint-disable-next-line @typescript-eslint/no-require-imports -- so that start-up stays quick
export const lz4 = (): typeof Library => (loaded ??= require('lz4-napi'));
