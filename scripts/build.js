// Builds dist/: the code, the scanner's kernel, the JSON Schema, and the dashboard with its chart library. --clean drops what an
// earlier build left, so that a package has no file whose source is gone.
const { execFileSync } = require('node:child_process');
const { chmodSync, copyFileSync, rmSync, writeFileSync } = require('node:fs');
const { basename, dirname, join } = require('node:path');

const at = (path) => join(__dirname, '..', path);
const tsc = (project) =>
  execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '-p', at(project)], { stdio: 'inherit' });
const uplot = dirname(require.resolve('uplot/package.json'));

if (process.argv.includes('--clean')) rmSync(at('dist'), { recursive: true, force: true });
try {
  tsc('.');
  tsc('src/http/dashboard');
  require('./build-kernel')();
} catch {
  // The compiler has said why.
  process.exit(1);
}
for (const file of [
  ...['index.html', 'style.css', 'icon.svg'].map((name) => at(`src/http/dashboard/${name}`)),
  ...['uPlot.iife.min.js', 'uPlot.min.css'].map((name) => join(uplot, 'dist', name)),
])
  copyFileSync(file, at(`dist/dashboard/${basename(file)}`));
copyFileSync(join(uplot, 'LICENSE'), at('dist/dashboard/uPlot.LICENSE'));
writeFileSync(at('dist/schema.json'), `${JSON.stringify(require('../dist/config/json-schema').jsonSchema())}\n`);
chmodSync(at('dist/cli.js'), 0o755);
