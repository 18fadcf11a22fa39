// Folders that last for one test.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const made = [];
afterEach(() => made.splice(0).forEach((dir) => rmSync(dir, { recursive: true, force: true })));

/** Returns a function that gives the path of a name in the new folder. */
export function scratch(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'picket-test-'));
  made.push(dir);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return (name = '') => join(dir, name);
}

export const ndjson = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join('');
export const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
export const readLines = (file) => parseLines(readFileSync(file, 'utf8'));
