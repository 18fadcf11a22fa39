// Tests that need no server. Those that do are in test/integration.
module.exports = {
  roots: ['<rootDir>/test', '<rootDir>/examples'],
  testMatch: ['**/*.test.[jt]s'],
  testPathIgnorePatterns: [
    '/test/integration/',
    '/test/drills/',
    ...(process.env.THOROUGH ? [] : ['\\.slow\\.test\\.ts$']),
  ],
  testTimeout: 60_000,
  // By default one core is left idle, which is half of a small machine.
  maxWorkers: '100%',
  globalSetup: process.env.NO_BUILD ? undefined : '<rootDir>/test/build.js',
  // Looking a global up through jest's sandbox is slow.
  sandboxInjectedGlobals: ['Math'],
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', transform: { useDefineForClassFields: false } } }],
  },
};
