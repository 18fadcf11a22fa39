// Reads a pipeline file's YAML or JSON into plain data, and remembers the line of each part.
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document, Scalar, YAMLError, YAMLMap } from 'yaml';
import type { PipelinePath } from '../base/errors';
import { fillIn, type Environment } from './environment';
import { faultError, type Fault, type Origin } from './faults';

/** Enough to share settings among many rules, but too few for nested aliases to fill memory. */
const MAX_ALIASES = 10_000;

const QUOTE = 'put the whole value in quotes, or in a >- block';

/** Throws a PipelineError. No message quotes the file's text, which may contain a password. */
export function readDocument(text: string, file: string, environment: Environment): { data: unknown; origin: Origin } {
  // A no-break space, pasted from a web page, looks like a space. YAML would read it as part of a key or a value.
  const pasted = text
    .split('\n')
    .findIndex((line) => /^\s*(?:-\s*)?(?:[\w@.]+:\s*)?\u00a0|\u00a0\s*$/.test(line) && !/^\s*#/.test(line));
  if (pasted >= 0) {
    const fault = {
      path: [],
      line: pasted + 1,
      message: 'this line has a no-break space (U+00A0): type an ordinary one',
    };
    throw faultError([fault], { file, lineOf: () => pasted + 1 });
  }
  const lines = new LineCounter();
  const options = { schema: 'core', merge: true, intAsBigInt: true, prettyErrors: false, logLevel: 'error' } as const;
  const document = parseDocument(text, { ...options, lineCounter: lines });
  const lineAt = (offset: number): number => Math.max(1, lines.linePos(offset).line);
  const origin: Origin = { file, lineOf: (path) => lineAt(offsetOf(document, path)) };

  // Report only the first syntax error, which usually causes the later errors.
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const line = lineAt(error.pos[0]);
    throw faultError([{ path: [], line, message: explainSyntax(error, text.split('\n')[line - 1] ?? '') }], origin);
  }
  if (document.contents === null) throw faultError([{ path: [], message: 'the file is empty' }], origin);

  const faults: Fault[] = [];
  const refuse: Refuse = (node, path, message) => faults.push({ path, message, line: lineAt(startOf(node) ?? 0) });
  normalise(document.contents, [], { document, environment, refuse });
  if (faults.length > 0) throw faultError(faults, origin);
  try {
    return { data: document.toJS({ maxAliasCount: MAX_ALIASES }), origin };
  } catch (cause) {
    throw faultError([{ path: [], message: `not valid YAML: ${(cause as Error).message}` }], origin);
  }
}

function explainSyntax({ code, message }: YAMLError, line: string): string {
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) {
    if (code !== 'DUPLICATE_KEY' && !/^\s*["{}[\]]/.test(line)) return 'YAML cannot be indented with tabs: use spaces';
  }
  if (code === 'DUPLICATE_KEY') return 'this key appears twice';
  if (code === 'MULTIPLE_DOCS') return 'a file holds one pipeline: remove the second document, from this ---';
  if (code === 'RESOURCE_EXHAUSTION') return 'the file is nested too deeply';
  if (code === 'BAD_DQ_ESCAPE')
    return 'between double quotes a backslash starts an escape: double it, or use single quotes';
  if (code === 'TAG_RESOLVE_FAILED') return `YAML reads ! at the start of a value as a tag: ${QUOTE}`;
  if (code === 'BLOCK_AS_IMPLICIT_KEY') return `check the indentation here and below; if a value holds ': ', ${QUOTE}`;
  if (/[[{].*\$\{/.test(line)) return `inside { } or [ ], a value with \${VAR} needs quotes`;
  const reason = message.replace(/: .*/s, '');
  return `not valid YAML or JSON: ${reason}${code === 'UNEXPECTED_TOKEN' || code === 'BAD_SCALAR_START' ? `; ${QUOTE}` : ''}`;
}

type Refuse = (node: unknown, path: PipelinePath, message: string) => void;

interface Context {
  document: Document;
  environment: Environment;
  refuse: Refuse;
}

/** Gives each value its final form, in place. Refuses YAML that is valid but is almost surely a mistake. */
function normalise(node: unknown, path: PipelinePath, context: Context): void {
  if (isScalar(node)) normaliseScalar(node, path, context);
  else if (isMap(node)) normaliseMap(node, path, context);
  else if (isSeq(node)) node.items.forEach((item, i) => normalise(item, [...path, i], context));
  else if (isAlias(node)) {
    const [start = 0, end = 0] = node.resolve(context.document)?.range ?? [];
    const at = startOf(node) ?? 0;
    if (end === 0) context.refuse(node, path, `YAML reads * as an alias, and this one has no anchor: ${QUOTE}`);
    else if (at > start && at < end) context.refuse(node, path, 'an alias cannot stand inside its own anchor');
  }
}

function normaliseMap(map: YAMLMap, path: PipelinePath, context: Context): void {
  for (const { key, value } of map.items) {
    if (!isScalar(key)) {
      context.refuse(key, path, `a key must be a plain name; if this is text, ${QUOTE}`);
    } else if (key.type === 'PLAIN' && /^\/[/*]/.test(key.source ?? '')) {
      context.refuse(key, path, 'JSON has no comments, and those of YAML start with #');
    } else if (value === null) {
      const advice = "put a space after a key's colon, and quotes around a value that holds a comma or starts with {";
      context.refuse(key, path, `inside { }, a key has no value: ${advice}`);
    } else if (key.value === '__proto__' && !isTestData(path)) {
      context.refuse(key, path, '__proto__ cannot be used as a name');
    } else {
      normalise(value, [...path, String(key.source)], context);
    }
  }
}

function normaliseScalar(scalar: Scalar, path: PipelinePath, { environment, refuse }: Context): void {
  const { value, source } = scalar;
  if (typeof value === 'string') {
    scalar.value = fillIn(value, environment, (message) => refuse(scalar, path, message));
  } else if (typeof value === 'number' || typeof value === 'bigint') {
    const number = Number(value);
    const exact = typeof value === 'bigint' ? Number.isSafeInteger(number) : Number.isFinite(number);
    // Options all take text, so a password of 007 or 1e3 can stay as it was written.
    if (!isTestData(path)) scalar.value = exact && String(number) === source ? number : source;
    else scalar.value = exact ? number : typeof value === 'bigint' ? value : source;
  }
}

function isTestData(path: PipelinePath): boolean {
  return path[0] === 'tests' && (path.includes('events') || path.includes('expect'));
}

function startOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}

/** The text offset of the deepest part of `path` that exists. Index 0 also finds a single item with no list. */
function offsetOf(document: Document, path: PipelinePath): number {
  let node: unknown = document.contents;
  let offset = startOf(node) ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    if (isSeq(node) && typeof step === 'number') {
      node = node.items[step];
      offset = startOf(node) ?? offset;
    } else if (step !== 0) {
      const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.source === String(step)) : undefined;
      node = pair?.value;
      offset = startOf(pair?.key) ?? offset;
    }
  }
  return offset;
}
