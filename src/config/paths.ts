// Makes a pipeline's paths absolute, so that the pipeline means the same from any working folder.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isPem } from '../base/secrets';
import type { Pipeline, PipelineOptions } from './schema';

/** The keys whose values are file paths. A list on the way means each of its items, and `*` means every key. */
const PATHS = [
  'source.path',
  'sinks.path',
  'state.dir',
  'sources.*.path',
  'tables.*.file',
  'rules.anomaly.model',
  'sigma.rules',
  'format.schema',
  'sources.*.format.schema',
];
const PATHS_OR_PEM = [
  'sinks.ca',
  ...['source', 'sources.*', 'sinks'].flatMap((part) => ['ca', 'cert', 'key'].map((key) => `${part}.ssl.${key}`)),
];

/** Takes a valid pipeline. Changed objects are copied, because YAML's aliases share objects. */
export function resolvePaths(pipeline: Pipeline, folder: string): Pipeline {
  const absolute = (path: string): string =>
    /^\w+:\/\//.test(path) ? path : resolve(folder, /^~[/\\]/.test(path) ? join(homedir(), path.slice(2)) : path);
  const unlessPem = (value: string): string => (isPem(value) ? value : absolute(value));
  let data: unknown = { ...pipeline, state: { dir: join('.picket', String(pipeline.name)), ...pipeline.state } };
  for (const keyPath of PATHS) data = change(data, keyPath.split('.'), absolute);
  for (const keyPath of PATHS_OR_PEM) data = change(data, keyPath.split('.'), unlessPem);
  return data as Pipeline;
}

function change(data: unknown, keys: readonly string[], apply: (value: string) => string): unknown {
  if (Array.isArray(data)) return data.map((item) => change(item, keys, apply));
  const [key, ...rest] = keys;
  if (key === undefined) return apply(String(data));
  if (typeof data !== 'object' || data === null) return data;
  if (key === '*')
    return Object.fromEntries(Object.entries(data).map(([name, inner]) => [name, change(inner, rest, apply)]));
  if (!(key in data)) return data;
  return { ...data, [key]: change((data as Record<string, unknown>)[key], rest, apply) };
}

export function stateDirOf({ name, state }: PipelineOptions, chosen: string | undefined): string {
  return resolve(chosen ?? state.dir ?? join('.picket', name));
}
