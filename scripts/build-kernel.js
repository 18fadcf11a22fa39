// Compiles the WebAssembly kernels into dist/, except those that are newer than their source.
const { execFileSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
const KERNELS = { 'src/io/formats/kernel': 'dist/kernel.wasm', 'src/io/kafka/encoding': 'dist/encoding.wasm' };
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function build(folder, output) {
  const names = readdirSync(join(root, folder, 'assembly')).map((name) => `${folder}/assembly/${name}`);
  if (
    [...names, `${folder}/layout.ts`, 'scripts/build-kernel.js', 'scripts/asc.mjs'].every(
      (path) => changedAt(path) < changedAt(output),
    )
  )
    return;
  const asc = join(__dirname, 'asc.mjs');
  const flags = '-O3 --enable simd --runtime stub --importMemory --noExportMemory --use abort='.split(' ');
  execFileSync(process.execPath, [asc, `${folder}/assembly/index.ts`, '-o', output, ...flags], {
    cwd: root,
    stdio: 'inherit',
  });
}

module.exports = function buildKernels() {
  for (const [folder, output] of Object.entries(KERNELS)) build(folder, output);
};
