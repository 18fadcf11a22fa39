// Text logs: examples/ssh on a long auth.log, against a bare loop with the same regular expressions.
const assert = require('node:assert');
const fs = require('node:fs');
const { join } = require('node:path');
const { parse } = require('yaml');
const { START, launch, linesOf, log, run } = require('./measure');
const { twoThreadsAgainstOne } = require('./threads');

const EVENTS = Number(process.env.EVENTS ?? 5_000_000);
const WINDOW = 300_000;
const USERS = ['root', 'root', 'root', 'ubuntu', 'deploy', 'git', 'postgres'];
const GUESSES = ['admin', 'test', 'oracle', 'user', 'guest', 'pi', 'ftpuser', 'support', 'ubnt', 'nagios'];

/** What 50 servers on the internet log, at about five lines a second. One line in six is a failed password. */
function* authLog() {
  const random = new (require('../dist/base/random').Random)(1);
  const address = () => [11 + random.below(200), random.below(256), random.below(256), 1 + random.below(254)].join('.');
  const attackers = Array.from({ length: 200 }, address);
  const session = (program, service, user) => [
    `${program}: pam_unix(${service}:session): session opened for user ${user} by (uid=0)`,
    `${program}: pam_unix(${service}:session): session closed for user ${user}`,
  ];

  function guess(sshd, port) {
    if (random.chance(0.1)) attackers[random.below(attackers.length)] = address();
    const [ip, known] = [attackers[random.skewed(attackers.length, 1)], random.chance(0.5)];
    const user = random.pick(known ? USERS : GUESSES);
    return [
      ...(known
        ? []
        : [`Invalid user ${user} from ${ip} port ${port}`, 'pam_unix(sshd:auth): check pass; user unknown']),
      `pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=${ip}`,
      ...Array(random.between(1, 2)).fill(
        `Failed password for ${known ? '' : 'invalid user '}${user} from ${ip} port ${port} ssh2`,
      ),
      `Received disconnect from ${ip} port ${port}:11: Bye Bye [preauth]`,
      `Disconnected from ${ip} port ${port} [preauth]`,
    ].map((message) => `${sshd}: ${message}`);
  }

  function activity() {
    const [pid, port, user] = [random.between(300, 99_999), random.between(1024, 65_535), random.pick(USERS)];
    const [sshd, share] = [`sshd[${pid}]`, random.next()];
    if (share < 0.45) return guess(sshd, port);
    if (share < 0.55) return [`${sshd}: Connection closed by ${address()} port ${port} [preauth]`];
    if (share < 0.8) return session(`CRON[${pid}]`, 'cron', 'root');
    if (share < 0.9)
      return [
        `sudo:   ${user} : TTY=pts/0 ; PWD=/home/${user} ; USER=root ; COMMAND=/usr/bin/apt-get update`,
        ...session('sudo', 'sudo', 'root'),
      ];
    return [
      `${sshd}: Accepted password for ${user} from ${address()} port ${port} ssh2`,
      `systemd-logind[811]: New session ${pid} of user ${user}.`,
      ...session(sshd, 'sshd', user),
    ];
  }

  for (let time = START; ;) {
    const host = `web-${random.below(50)}`;
    for (const line of activity()) {
      const [, day, month, , clock] = new Date((time += random.below(400))).toUTCString().split(' ');
      yield { value: `${month} ${day.replace(/^0/, ' ')} ${clock} ${host} ${line}` };
    }
  }
}

/** The alerts that the example should give, as `address time`, worked out the plain way. The log is in order. */
async function plainAlerts({ path }) {
  const [attackers, alerts] = [new Map(), []];
  for await (const line of linesOf(path)) {
    if (!line.includes(': Failed password ')) continue;
    const [ip, now] = [line.split(' ').at(-4), Date.parse(`2026 ${line.slice(0, 15)} UTC`)];
    const attacker = attackers.get(ip) ?? { times: [], alerted: -Infinity };
    attackers.set(ip, attacker);
    attacker.times.push(now);
    if (!(attacker.times.at(-10) > now - WINDOW) || now - attacker.alerted < WINDOW) continue;
    attacker.alerted = now;
    alerts.push(`${ip} ${now}`);
  }
  return alerts.sort();
}

function sshJob() {
  const example = parse(fs.readFileSync(join(__dirname, '../examples/ssh/pipeline.yaml'), 'utf8'));
  const { format, time, fields, rules } = example;
  const pipeline = { format, time: { ...time, zone: 'UTC', year: 2026 }, fields, rules };
  return { pipeline, input: log('auth', EVENTS, authLog) };
}

async function ssh() {
  const { pipeline, input } = sshJob();
  const bare = await launch([join(__dirname, 'text-loop.js'), input.path]).ended;
  const result = await run(pipeline, input);

  const alerts = [];
  for await (const line of linesOf(result.output)) {
    const record = JSON.parse(line);
    if (record.kind === 'alert') alerts.push(`${record.key.ip} ${Date.parse(record['@timestamp'])}`);
  }
  assert.equal(result.rules['password-guessing'].matched, Number(fs.readFileSync(bare.output, 'utf8')));
  assert.deepEqual(alerts.sort(), await plainAlerts(input));
  return {
    'speed against a bare loop': bare.seconds / result.seconds,
    'the same, by CPU time': bare.cpu / result.cpu,
    'CPU µs per line': (result.cpu * 1e6) / EVENTS,
    alerts: alerts.length,
  };
}

module.exports = { ssh, 'ssh-threads': () => twoThreadsAgainstOne(sshJob()) };
