// Builds dist/ before the tests, some of which run the command as users do.
const { execSync } = require('node:child_process');

module.exports = () => void execSync('npm run --silent build', { cwd: `${__dirname}/..`, stdio: 'inherit' });
