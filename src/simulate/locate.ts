// Finds where one value is in a line of CSV or JSON, so that the value can be changed without touching other bytes.
import { PipelineError } from '../base/errors';
import { advise } from '../config/faults';
import { lookUp, type Value } from '../rules/expr/value';

/** The start and end of a value, inside any quotes. */
export type Span = readonly [number, number];

export type Locate = (line: string) => Span | undefined;

export const isJsonLine = (line: string): boolean => /^\s*\{/.test(line);
export const isColumnNumber = (name: string): boolean => /^[1-9]\d*$/.test(name);

/** `name` is a JSON field, a column's number from 1, or a name in the header. The file's first line tells which. */
export function locator(name: string, firstLine: string): Locate {
  if (isJsonLine(firstLine)) return fieldLocator(name);
  const [delimiter] = [',', ';', '\t', '|'].sort((a, b) => cellsOf(firstLine, b).length - cellsOf(firstLine, a).length);
  const header = cellsOf(firstLine, delimiter).map((span) => firstLine.slice(...span).trim());
  const column = isColumnNumber(name) ? Number(name) - 1 : header.indexOf(name);
  if (column < 0) {
    throw new PipelineError(
      `the header has no column '${name}' (with no header, give a number); ${advise(name, header)}`,
    );
  }
  if (column >= header.length) throw new PipelineError(`there is no column ${name}: the file has ${header.length}`);
  return (line) => cellsOf(line, delimiter, column + 1)[column];
}

function cellsOf(line: string, delimiter: string, most = Infinity): Span[] {
  const cells: Span[] = [];
  for (let at = 0, start = 0, quoted = false; at <= line.length && cells.length < most; at++) {
    if (line[at] === '"' && line[start] === '"') quoted = !quoted;
    if (at < line.length && (quoted || line[at] !== delimiter)) continue;
    cells.push(line[start] === '"' ? [start + 1, at - 1] : [start, at]);
    start = at + 1;
  }
  return cells;
}

/** A member whose value is a text or a number. */
const MEMBER = /"((?:[^"\\]|\\.)*)"(?:\s*:\s*(?:"((?:[^"\\]|\\.)*)"|(-?\d[\d.eE+-]*)))?/g;

function fieldLocator(name: string): Locate {
  return (line) => {
    for (const match of line.matchAll(MEMBER)) {
      const [whole, key, text, number] = match;
      const written = text ?? number;
      if (written === undefined || (key !== name && !name.endsWith(`.${key}`))) continue;
      const end = match.index + whole.length - (text === undefined ? 0 : 1);
      const span = [end - written.length, end] as const;
      if (isField(line, span, name)) return span;
    }
    return undefined;
  };
}

/** A key of the same name may exist at another depth. To check a span, change it and see if the field changes. */
function isField(line: string, [start, end]: Span, name: string): boolean {
  const marker = '-1.25e-300';
  try {
    const value = lookUp(JSON.parse(line.slice(0, start) + marker + line.slice(end)) as Value, name);
    return value === marker || value === Number(marker);
  } catch {
    return false;
  }
}
