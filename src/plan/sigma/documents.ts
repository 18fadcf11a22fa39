// Finds Sigma files, and reads their YAML documents.
import { readFileSync, statSync } from 'node:fs';
import type * as JsYaml from 'js-yaml';
import { globSync } from 'tinyglobby';
import { messageOf, PipelineError } from '../../base/errors';
import { MAX_SIGMA_FILE_BYTES } from '../../base/limits';
import { decodeText } from '../../base/text-encoding';
import { readSimpleYaml } from './simple-yaml';

/** A scalar is kept as written, so that `0x1410` or `007` matches the text that its author saw. */
export type Yaml = string | null | Yaml[] | { [key: string]: Yaml | undefined };
export type YamlMap = { [key: string]: Yaml | undefined };

export type SigmaFile = { path: string; documents: YamlMap[]; fault?: string; version?: string };

export const isMap = (value: Yaml | undefined): value is YamlMap =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Where a list is expected, a single item is accepted too. */
export const listOf = (value: Yaml | undefined): Yaml[] =>
  value === undefined ? [] : Array.isArray(value) ? value : [value];

export const textsOf = (value: Yaml | undefined): string[] => listOf(value).filter((item) => typeof item === 'string');

let schema: JsYaml.Schema | undefined;

/**
 * Pipeline files need the `yaml` library for line numbers, but it is five times slower than js-yaml on Sigma rules
 * (bench/yaml-parsers.js).
 */
export function readYaml(text: string): Yaml[] {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
  const { FAILSAFE_SCHEMA, loadAll, Type, YAMLException } = require('js-yaml') as typeof JsYaml;
  schema ??= FAILSAFE_SCHEMA.extend({
    implicit: [
      new Type('tag:yaml.org,2002:null', {
        kind: 'scalar',
        resolve: (text) => /^(~|null|Null|NULL)$/.test(text),
        construct: () => null,
      }),
      new Type('tag:yaml.org,2002:merge', { kind: 'scalar', resolve: (text) => text === '<<' }),
    ],
  });
  try {
    return (loadAll(text, null, { schema }) as Yaml[]).filter((document) => document !== null);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const location = error.mark ? `line ${error.mark.line + 1}: ` : '';
    throw new Error(`${location}not valid YAML: ${error.reason}`, { cause: error });
  }
}

/** Caches parsed files, because a command plans its pipeline more than once. */
const known = new Map<string, { version: string; file: SigmaFile }>();

function parse(path: string): YamlMap[] {
  const text = decodeText(readFileSync(path));
  const simple = readSimpleYaml(text);
  const documents = simple ? [simple] : readYaml(text);
  if (documents.length === 0 || !documents.every(isMap)) throw new Error('it holds something other than Sigma rules');
  if (documents.some(({ action }) => action)) throw new Error('`action` is from before Sigma 2: write each rule whole');
  return documents;
}

function read(path: string): SigmaFile {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    if (size > MAX_SIGMA_FILE_BYTES) throw new Error('it is over the limit of 8 MiB');
    const version = [ino, size, mtimeMs, ctimeMs].join();
    if (known.get(path)?.version !== version)
      known.set(path, { version, file: { path, version, documents: parse(path) } });
    return known.get(path)!.file;
  } catch (error) {
    return { path, documents: [], fault: messageOf(error) };
  }
}

/** Folders are searched to any depth. Names that start with a dot are skipped. */
export function readSigmaFiles(paths: readonly string[]): SigmaFile[] {
  const all = paths.flatMap((path, i) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new PipelineError(`there is no file or folder at ${path}`, ['sigma', 'rules', i]);
    return stats.isDirectory()
      ? globSync('**/*.{yml,yaml}', { cwd: path, absolute: true, caseSensitiveMatch: false }).sort()
      : path;
  });
  return [...new Set(all)].map(read);
}
