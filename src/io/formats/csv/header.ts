// Finds a CSV file's header and delimiter, and matches its names to the fields that the plan reads.
import { splitCells, type CsvLine } from './cells';

export const DELIMITERS = [',', ';', '\t', '|'];

/** Limits how far the search for a header reads after a stray quote. */
const MAX_CELLS_FOLLOWED = 256;

/** The form in which names are compared. */
export function fold(name: string): string {
  return name.trim().toLowerCase();
}

export interface Candidate {
  delimiter: string;
  cells: string[];
  end: number;
  /** How many of the wanted fields the line names. */
  named: number;
  /** How many of its cells are not blank. */
  filled: number;
}

/**
 * Reads the line as a header, with the delimiter that names the most fields or else fills the most cells. Returns null
 * if no delimiter can split the line, and undefined if more bytes are needed.
 */
export function readCandidate(
  line: CsvLine,
  delimiters: readonly string[],
  fields: readonly string[],
): Candidate | null | undefined {
  let best: Candidate | null = null;
  for (const delimiter of delimiters) {
    const split = splitCells(line, delimiter, MAX_CELLS_FOLLOWED);
    if (split === undefined) return undefined;
    if ('fault' in split) continue;
    const names = new Set(split.cells.map(fold));
    const named = fields.filter((field) => names.has(fold(field))).length;
    const filled = split.cells.filter((cell) => cell.trim() !== '').length;
    // A stray quote in a title line must not make the header part of the title.
    if (split.end > line.end && filled < 2) continue;
    if (best === null || named > best.named || (named === best.named && filled > best.filled)) {
      best = { delimiter, ...split, named, filled };
    }
  }
  return best;
}

/** The column names of a header: trimmed, in the letter case that the plan uses, and made unique. */
export function nameColumns(cells: readonly string[], fields: readonly string[]): string[] {
  const written = cells.map((cell) => cell.trim());
  const exact = new Set(written);
  const fieldsByFolded = new Map(fields.filter((field) => !exact.has(field)).map((field) => [fold(field), field]));
  const uses = new Map<string, number>();
  return written.map((cell, index) => {
    const name = (fields.includes(cell) ? cell : (fieldsByFolded.get(fold(cell)) ?? cell)) || `column_${index + 1}`;
    let use = (uses.get(name) ?? 0) + 1;
    while (use > 1 && exact.has(`${name}_${use}`)) use++;
    uses.set(name, use);
    return use === 1 ? name : `${name}_${use}`;
  });
}

/** True if a row repeats the header, as in joined files. The row may have another order, or more columns. */
export function repeatsHeader(cells: readonly string[], header: readonly string[]): boolean {
  if (cells.length < header.length) return false;
  const names = new Set(cells.map(fold));
  return header.every((name) => names.has(fold(name)));
}
