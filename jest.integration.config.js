// Tests against real servers, whose addresses come from the environment: see test/integration/servers.ts.
module.exports = {
  ...require('./jest.config'),
  roots: ['<rootDir>/test/integration'],
  testPathIgnorePatterns: [],
  testTimeout: 180_000,
};
