// Drills: faults done to real processes and servers. One of them kills the broker of scripts/services.
module.exports = {
  ...require('./jest.config'),
  roots: ['<rootDir>/test/drills'],
  testPathIgnorePatterns: [],
  testTimeout: 300_000,
  verbose: true,
};
