// Runs the AssemblyScript compiler. A comment `// @inline` becomes the decorator, which the linter could not parse.
import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import asc from 'assemblyscript/asc';

function readFile(name, folder) {
  const path = resolve(folder, name);
  return existsSync(path) ? readFileSync(path, 'utf8').replace(/^\/\/ @inline$/gm, '@inline') : null;
}

const { error } = await asc.main(process.argv.slice(2), { readFile, stdout: process.stdout, stderr: process.stderr });
process.exitCode = error ? 1 : 0;
