// Compiles the scanner's kernel to dist/kernel.wasm, unless that is newer than its source.
const { execFileSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const { dirname, join } = require('node:path');

const root = join(__dirname, '..');
const folder = 'src/io/formats/kernel';
const output = 'dist/kernel.wasm';
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

module.exports = function buildKernel() {
  const names = readdirSync(join(root, folder, 'assembly')).map((name) => `${folder}/assembly/${name}`);
  if ([...names, `${folder}/layout.ts`, 'scripts/build-kernel.js'].every((path) => changedAt(path) < changedAt(output)))
    return;
  const asc = join(dirname(require.resolve('assemblyscript/package.json')), 'bin/asc.js');
  const flags = '-O3 --enable simd --runtime stub --importMemory --noExportMemory --use abort='.split(' ');
  execFileSync(process.execPath, [asc, `${folder}/assembly/index.ts`, '-o', output, ...flags], {
    cwd: root,
    stdio: 'inherit',
  });
};
