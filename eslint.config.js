const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

const folders = (...names) => names.map((name) => `**/${name}/*`);
const KAFKAJS = { group: ['kafkajs', 'kafkajs/*'], message: 'Only src/kafka imports kafkajs.' };
const NACT = { group: ['nact'], message: 'Use the typed wrapper in src/actors/system.ts.' };
const IO = { group: ['node:*', 'level', 'pino', '**/clock'], message: 'The pure core does no I/O.' };
const above = (...names) => ({
  group: folders(...names),
  message: 'Imports point one way: cli → runtime → actors → rules → expr.',
});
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
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      'no-console': 'error',
      'no-eval': 'error',
      'no-new-func': 'error',
    },
  },
  restrict(['src/**'], KAFKAJS, NACT),
  restrict(['src/runtime/**'], KAFKAJS, NACT, above('cli')),
  restrict(['src/actors/**'], KAFKAJS, NACT, above('cli', 'runtime')),
  restrict(['src/actors/system.ts'], KAFKAJS, above('cli', 'runtime')),
  restrict(
    ['src/{sources,sinks,formats,records,pipeline,sigma,flow,monitor,store,lake,tables}/**'],
    KAFKAJS,
    NACT,
    above('cli', 'runtime', 'actors'),
  ),
  restrict(['src/kafka/**'], NACT, above('cli', 'runtime', 'actors')),
  restrict(['src/rules/**'], KAFKAJS, NACT, IO, above('cli', 'runtime', 'actors', 'sources', 'sinks')),
  restrict(['src/anomaly/**'], KAFKAJS, NACT, IO, above('cli', 'runtime', 'actors', 'sources', 'sinks', 'rules')),
  restrict(['src/expr/**'], KAFKAJS, NACT, IO, above('cli', 'runtime', 'actors', 'sources', 'sinks', 'rules')),
  {
    files: ['src/{rules,expr,anomaly}/**'],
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
