// Tests that need no server. Those that do are in test/integration.
module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testPathIgnorePatterns: ['/test/integration/', '/test/drills/'],
  testTimeout: 60_000,
  globalSetup: process.env.NO_BUILD ? undefined : '<rootDir>/test/build.js',
  // Looking a global up through jest's sandbox is slow.
  sandboxInjectedGlobals: ['Math'],
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', transform: { useDefineForClassFields: false } } }],
  },
};
