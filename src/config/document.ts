// Reads a pipeline file's YAML or JSON into plain data, and remembers the line of each part.
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document, Scalar, YAMLError, YAMLMap } from 'yaml';
import type { PipelinePath } from '../base/errors';
import { fillIn, type Environment } from './environment';
import { faultError, type Fault, type Origin } from './faults';

/** Enough to share settings among many rules, and too few for aliases of aliases to fill memory. */
const MAX_ALIASES = 10_000;

const QUOTE = 'put the whole value in quotes, or in a >- block';

/** Throws a PipelineError. No message repeats the file's text, where a password may stand. */
export function readDocument(text: string, file: string, environment: Environment): { data: unknown; origin: Origin } {
  // Pasted from a web page, it looks like a space. YAML would take it for part of a key or a value.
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

  // What follows the first syntax error is mostly its echo.
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const line = lineAt(error.pos[0]);
    throw faultError([{ path: [], line, message: explainSyntax(error, text.split('\n')[line - 1] ?? '') }], origin);
  }
  if (document.contents === null) throw faultError([{ path: [], message: 'the file is empty' }], origin);

  const faults: Fault[] = [];
  const refuse: Refuse = (node, path, message) => faults.push({ path, message, line: lineAt(startOf(node) ?? 0) });
  settle(document.contents, [], { document, environment, refuse });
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

interface Settling {
  document: Document;
  environment: Environment;
  refuse: Refuse;
}

/** Gives each value its final form, in place, and refuses what YAML allows but nobody means. */
function settle(node: unknown, path: PipelinePath, settling: Settling): void {
  if (isScalar(node)) settleScalar(node, path, settling);
  else if (isMap(node)) settleMap(node, path, settling);
  else if (isSeq(node)) node.items.forEach((item, i) => settle(item, [...path, i], settling));
  else if (isAlias(node)) {
    const [start = 0, end = 0] = node.resolve(settling.document)?.range ?? [];
    const at = startOf(node) ?? 0;
    if (end === 0) settling.refuse(node, path, `YAML reads * as an alias, and this one has no anchor: ${QUOTE}`);
    else if (at > start && at < end) settling.refuse(node, path, 'an alias cannot stand inside its own anchor');
  }
}

function settleMap(map: YAMLMap, path: PipelinePath, settling: Settling): void {
  for (const { key, value } of map.items) {
    if (!isScalar(key)) {
      settling.refuse(key, path, `a key must be a plain name; if this is text, ${QUOTE}`);
    } else if (key.type === 'PLAIN' && /^\/[/*]/.test(key.source ?? '')) {
      settling.refuse(key, path, 'JSON has no comments, and those of YAML start with #');
    } else if (value === null) {
      const advice = "put a space after a key's colon, and quotes around a value that holds a comma or starts with {";
      settling.refuse(key, path, `inside { }, a key has no value: ${advice}`);
    } else if (key.value === '__proto__' && !isTestData(path)) {
      settling.refuse(key, path, '__proto__ cannot be used as a name');
    } else {
      settle(value, [...path, String(key.source)], settling);
    }
  }
}

function settleScalar(scalar: Scalar, path: PipelinePath, { environment, refuse }: Settling): void {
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

/** Where the last part of the path that exists starts. Position 0 also finds an item that stands alone. */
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
