// An ESLint rule: a folder of src/ imports only from the layers below it. It sees type imports, `import()` and `require` too.
const { dirname, join, relative, resolve, sep } = require('node:path');

const SOURCE = join(__dirname, '../src');
const folderOf = (path) => relative(SOURCE, path).split(sep)[0];

module.exports = {
  meta: { schema: { type: 'array', items: { type: 'array', items: { type: 'string' } } } },
  create(context) {
    const own = folderOf(context.filename);
    // The entry points, index.ts and cli.ts, are above every layer.
    if (own.endsWith('.ts')) return {};
    const layerOf = (folder) => context.options.findIndex((folders) => folders.includes(folder));

    function check(node) {
      if (typeof node?.value !== 'string' || !node.value.startsWith('.')) return;
      const target = folderOf(resolve(dirname(context.filename), node.value));
      if (target === own || target === '..' || layerOf(target) > layerOf(own)) return;
      context.report({ node, message: `src/${own} may not import from src/${target}, which is not below it.` });
    }

    return {
      Program(node) {
        if (layerOf(own) < 0) context.report({ node, message: `Add src/${own} to LAYERS in eslint.config.js.` });
      },
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType': (node) =>
        check(node.source),
      'CallExpression[callee.name="require"]': (node) => check(node.arguments[0]),
    };
  },
};
