// The keys and values that are planned but not built. Building one means adding it to its schema and deleting it here.
import type { PipelinePath } from '../errors';

/** By place, without list positions. */
const KEYS = new Map([
  ['', ['sigma']],
  ['rules', ['anomaly']],
]);

const TYPES = new Map([
  ['format', ['parquet']],
  ['sinks', ['parquet']],
]);

const placeOf = (path: PipelinePath): string => path.filter((step) => typeof step === 'string').join('.');

/** `path` leads to the object that has the key. */
export function isPlannedKey(path: PipelinePath, key: string): boolean {
  return KEYS.get(placeOf(path))?.includes(key) ?? false;
}

/** `path` leads to a `type`, or to where its name stands alone. */
export function isPlannedType(path: PipelinePath, type: string): boolean {
  return TYPES.get(placeOf(path).replace(/\.type$/, ''))?.includes(type) ?? false;
}
