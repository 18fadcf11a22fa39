const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');
const layers = require('./scripts/lint-layers');

/** The folders of src/, from the top. A folder may import only from the rows below its own. */
const LAYERS = [
  ['cli'],
  ['app', 'testing'],
  ['http', 'simulate'],
  ['runtime'],
  ['actors'],
  ['plan'],
  ['config'],
  ['sources', 'sinks', 'store'],
  ['io'],
  ['rules'],
  ['base'],
];

const KAFKAJS = { group: ['kafkajs', 'kafkajs/*'], message: 'Only src/io/kafka imports kafkajs.' };
const NACT = { group: ['nact', 'nact/*'], message: 'Use the typed wrapper in src/actors/system.ts.' };
const IO = { group: ['node:*', 'level', 'pino', '**/clock'], message: 'The pure core does no I/O.' };
const restrict = (files, ...patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } });

module.exports = ts.config(
  { ignores: ['dist', 'coverage', '.*/'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [ts.configs.recommended] },
  { files: ['test/**', '**/*.test.js'], languageOptions: { globals: globals.jest } },
  {
    files: ['src/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { picket: { rules: { layers } } },
    rules: {
      'picket/layers': ['error', ...LAYERS],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      'no-console': 'error',
      'no-eval': 'error',
      'no-new-func': 'error',
    },
  },
  // AssemblyScript's 64-bit constants look like doubles that lose digits.
  { files: ['src/**/assembly/*.ts'], rules: { 'no-loss-of-precision': 'off' } },
  restrict(['src/**'], KAFKAJS, NACT),
  restrict(['src/actors/system.ts'], KAFKAJS),
  restrict(['src/io/kafka/**'], NACT),
  restrict(['src/rules/**'], KAFKAJS, NACT, IO),
  {
    files: ['src/rules/**'],
    rules: {
      'no-restricted-globals': ['error', 'process', 'performance', 'setTimeout', 'setInterval', 'fetch'],
      'no-restricted-properties': [
        'error',
        { object: 'Date', property: 'now' },
        { object: 'Math', property: 'random' },
      ],
    },
  },
);
