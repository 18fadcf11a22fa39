// The yardstick for text logs: a bare loop that splits each syslog line, and runs the patterns of examples/ssh.
const { openSync, readSync } = require('node:fs');

const HEADER = /^(\w{3} [ \d]\d \d\d:\d\d:\d\d) (\S+) ([^\s[:]+)(?:\[(\d+)\])?: (.*)$/;
const FAILED = /^Failed (password|keyboard-interactive\/pam) /;
const IP = / from (\S+) port \d+ ssh2$/;
const USER = /^Failed \S+ for (?:invalid user )?(.*) from \S+ port \d+ ssh2$/;

const file = openSync(process.argv[2]);
const block = Buffer.allocUnsafe(1 << 16);
let rest = '';
let failures = 0;
for (let size; (size = readSync(file, block)) > 0;) {
  const lines = (rest + block.toString('utf8', 0, size)).split('\n');
  rest = lines.pop();
  for (const line of lines) {
    const parts = HEADER.exec(line);
    if (parts[3].startsWith('sshd') && FAILED.test(parts[5]) && IP.exec(parts[5]) && USER.exec(parts[5])) failures++;
  }
}
console.log(failures);
