// Loads a pipeline's Sigma rules: parses them, applies filters, resolves references, and lists the refused rules.
import { digest } from '../../base/bytes';
import { messageOf } from '../../base/errors';
import type { LogSource, SigmaOptions } from '../../config/sigma-schema';
import type { Severity } from '../../rules/records/batch';
import { parseCorrelation, referencesIn, type Correlation } from './correlation';
import { parseDetection } from './detection';
import { isMap, readSigmaFiles, textsOf, type SigmaFile, type YamlMap } from './documents';
import type { Placeholders } from './encodings';
import { joined, not, type Tree } from './tree';

export interface Heading {
  file: string;
  /** The `rule` field of the rule's records. */
  name: string;
  title: string;
  severity: Severity;
  notes: { description?: string; tags?: string[]; author?: string };
  /** False if the rule only feeds correlations. */
  alerts: boolean;
}

export type Detection = Heading & { kind: 'detection'; logsource: LogSource; tree: Tree };
export type Correlated = Heading &
  Correlation & { kind: 'correlation'; inputs: (Detection | Correlated | undefined)[] };
export type SigmaRule = Detection | Correlated;

export interface Refusal {
  file: string;
  name: string | undefined;
  reason: string;
}

export interface Library {
  rules: SigmaRule[];
  filters: Heading[];
  refused: Refusal[];
  /** It changes when one of the files does. */
  version: string;
}

const LEVELS = new Map<string, Severity>(
  Object.entries({
    informational: 'info',
    info: 'info',
    low: 'low',
    medium: 'medium',
    high: 'high',
    critical: 'critical',
  } as const),
);
const PARTS = ['product', 'category', 'service'] as const;

/** True if `given` matches every part that `wanted` sets. */
export const covers = (wanted: LogSource, given: LogSource): boolean =>
  PARTS.every((part) => wanted[part] === undefined || wanted[part].toLowerCase() === given[part]?.toLowerCase());

const textOf = (value: YamlMap[string]): string | undefined =>
  (typeof value === 'string' ? value : textsOf(value).join(', ')).trim() || undefined;
const handlesOf = ({ id, name }: YamlMap): string[] =>
  [textOf(id), textOf(name)].filter((handle) => handle !== undefined);
const nameOf = (document: YamlMap): string | undefined =>
  textOf(document.id) ?? textOf(document.name) ?? textOf(document.title);

function headingOf(file: string, document: YamlMap): Heading {
  const name = nameOf(document);
  if (name === undefined || name.includes('\0')) throw new Error('it needs a title');
  const severity = LEVELS.get(textOf(document.level)?.toLowerCase() ?? 'medium');
  if (!severity) throw new Error('its level must be informational, low, medium, high or critical');
  const notes = {
    description: textOf(document.description),
    tags: document.tags ? textsOf(document.tags) : undefined,
    author: textOf(document.author),
  };
  return { file, name, title: textOf(document.title) ?? name, severity, notes, alerts: true };
}

function logSourceOf({ logsource }: YamlMap): LogSource {
  if (logsource && !isMap(logsource)) throw new Error('its logsource must be a map');
  const { product, category, service } = (logsource || {}) as YamlMap;
  return { product: textOf(product), category: textOf(category), service: textOf(service) };
}

const parsed = new WeakMap<YamlMap, { placeholders: string; tree: Tree }>();

function treeOf(detection: YamlMap, placeholders: Placeholders): Tree {
  const placeholdersJson = JSON.stringify(placeholders);
  if (parsed.get(detection)?.placeholders !== placeholdersJson)
    parsed.set(detection, { placeholders: placeholdersJson, tree: parseDetection(detection, placeholders) });
  return parsed.get(detection)!.tree;
}

const isNegative = (tree: Tree): boolean =>
  tree.type === 'not' || (tree.type === 'and' && tree.parts.every(isNegative));

/**
 * The condition for events to keep. In the specification, a filter says what to leave out. In pySigma it says what to
 * keep, and people start such a condition with `not`.
 */
function keptBy(filter: YamlMap, placeholders: Placeholders): Tree {
  const tree = parseDetection(
    Object.fromEntries(Object.entries(filter).filter(([key]) => key !== 'rules')),
    placeholders,
  );
  return isNegative(tree) && /^[\s(]*not\b/i.test(textsOf(filter.condition)[0]) ? tree : not(tree);
}

/** A command plans its pipeline more than once. */
let last: { read: readonly SigmaFile[]; settings: string; library: Library } | undefined;

/** `taken` has the names of the pipeline's own rules. The caller must not change the library. */
export function loadLibrary({ rules: paths, placeholders }: SigmaOptions, taken: readonly string[]): Library {
  const [read, settings] = [readSigmaFiles(paths), JSON.stringify([placeholders, taken])];
  if (last?.settings !== settings || last.read.length !== read.length || last.read.some((file, i) => file !== read[i]))
    last = { read, settings, library: libraryIn(read, placeholders, taken) };
  return last.library;
}

function libraryIn(read: readonly SigmaFile[], placeholders: Placeholders, taken: readonly string[]): Library {
  const version = digest(read.map(({ path, version }) => `${path} ${version}`).join('\n'));
  const library: Library = { rules: [], filters: [], refused: [], version };
  const byHandle = new Map<string, SigmaRule>();
  const files = new Map(taken.map((name) => [name, 'the pipeline']));
  const documents = read.flatMap(({ path: file, documents, fault }) => {
    if (fault !== undefined) library.refused.push({ file, name: undefined, reason: fault });
    return documents.map((document) => ({ file, document }));
  });
  const attempt = (file: string, document: YamlMap, work: (heading: Heading) => void): void => {
    try {
      work(headingOf(file, document));
    } catch (error) {
      library.refused.push({ file, name: nameOf(document), reason: messageOf(error) });
    }
  };

  for (const { file, document } of documents.filter(({ document }) => !isMap(document.filter))) {
    attempt(file, document, (heading) => {
      const { detection, correlation } = document;
      if (files.has(heading.name))
        throw new Error(`a rule in ${files.get(heading.name)} is already known as ${heading.name}`);
      if (!isMap(correlation) && !isMap(detection)) throw new Error('it has no detection, correlation or filter');
      const rule: SigmaRule = isMap(correlation)
        ? { ...heading, kind: 'correlation', ...parseCorrelation(correlation), inputs: [] }
        : {
            ...heading,
            kind: 'detection',
            logsource: logSourceOf(document),
            tree: treeOf(detection as YamlMap, placeholders),
          };
      library.rules.push(rule);
      files.set(rule.name, file);
      for (const handle of [rule.name, ...handlesOf(document)]) if (!byHandle.has(handle)) byHandle.set(handle, rule);
    });
  }

  for (const { file, document } of documents.filter(({ document }) => isMap(document.filter))) {
    attempt(file, document, (heading) => {
      const filter = document.filter as YamlMap;
      const [kept, logsource, references] = [keptBy(filter, placeholders), logSourceOf(document), referencesIn(filter)];
      const named =
        references.length === 0 || references.join() === 'any'
          ? library.rules
          : references.map((handle) => byHandle.get(handle));
      const targets = [...new Set(named)].filter(
        (rule) => rule?.kind === 'detection' && covers(logsource, rule.logsource),
      ) as Detection[];
      if (targets.length === 0) throw new Error('no rule that it names is loaded and has its log source');
      for (const rule of targets) rule.tree = joined('and', [rule.tree, kept]);
      library.filters.push(heading);
    });
  }

  for (const rule of library.rules)
    if (rule.kind === 'correlation') rule.inputs = rule.references.map((handle) => byHandle.get(handle));
  // The rules under a refused correlation do not alert either: alone, each rule would alert far too often.
  for (const generates of [false, true]) {
    for (const { document } of documents) {
      const { correlation, generate } = document;
      if (!isMap(correlation) || /^(true|yes)$/i.test(String(correlation.generate ?? generate)) !== generates) continue;
      for (const handle of referencesIn(correlation))
        if (byHandle.has(handle)) byHandle.get(handle)!.alerts = generates;
    }
  }
  return library;
}
