// A wrong password or certificate for each server gives one clear line, and no secret in the most detailed log.
import { execFileSync, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterTest, kcatView, makeTopic } from '../integration/kafka-rig';
import { ELASTICSEARCH, KAFKA_CA, KAFKA_TLS, PASSWORD, unique, USERNAME } from '../integration/servers';
import { until } from '../support/command';
import { ndjson, scratch } from '../support/scratch';
import { complaints, drill, expectSame, FILE_SINK, KINDS, takeIndex } from './drill';
import { listen } from './relay';
import { traffic } from './traffic';

const WRONG = 'wrong-hunter2';
const base64 = (password) => Buffer.from(`${USERNAME}:${password}`).toString('base64');

function expectNoSecret({ stdout, stderr }) {
  for (const secret of [WRONG, PASSWORD].flatMap((it) => [it, base64(it)]))
    expect(stdout + stderr).not.toContain(secret);
}

const kafkaWith = (password, ssl = { ca: KAFKA_CA }) => ({
  type: 'kafka',
  brokers: KAFKA_TLS,
  ssl,
  sasl: { mechanism: 'scram-sha-512', username: USERNAME, password },
});

test.each([
  ['password', kafkaWith(WRONG), /refused the login.*sasl.password/],
  ['certificate', kafkaWith(PASSWORD, true), /not trusted.*ssl.ca/],
])('a wrong %s for the Kafka source stops the start', async (_, source, line) => {
  const result = await drill({ source: { ...source, topics: 'any' } }).start().ended;
  expect([result.code, complaints(result)]).toEqual([1, [expect.stringMatching(line)]]);
  expectNoSecret(result);
});

/** Runs sinks that must all be down, each with one warning, and gives the drill with their records still waiting. */
async function refusedBy(cases) {
  const sinks = Object.entries(cases).map(([name, [sink]]) => ({ name, kinds: KINDS, ...sink }));
  const job = drill(
    { source: { type: 'file', path: 'in.ndjson' }, sinks: [FILE_SINK, ...sinks] },
    { 'in.ndjson': ndjson(traffic()(200)) },
  );
  const run = job.start();
  const reasons = (name) =>
    run
      .warnings()
      .filter(({ problem, subject }) => problem === 'sink_down' && subject === name)
      .map(({ msg }) => msg);
  await run.waitFor(() => job.writtenBytes() > 0 && sinks.every(({ name }) => reasons(name).length > 0));
  // Time for several more tries, which must add no line.
  await sleep(2000);
  const result = await run.end('SIGTERM');
  expectNoSecret(result);
  expect(result.code).toBe(0);
  expect(Object.fromEntries(sinks.map(({ name }) => [name, reasons(name)]))).toEqual(
    Object.fromEntries(Object.entries(cases).map(([name, [, line]]) => [name, [expect.stringMatching(line)]])),
  );
  return job;
}

test('Kafka and Elasticsearch sinks with wrong passwords get every record once those are put right', async () => {
  const [topic, index] = [await makeTopic(), unique('drill')];
  const job = await refusedBy({
    kafka: [{ ...kafkaWith(WRONG), topic }, /refused the login/],
    search: [{ type: 'elasticsearch', url: ELASTICSEARCH, index, username: USERNAME, password: WRONG }, /password/],
  });
  const file = job.path('pipeline.json');
  writeFileSync(file, readFileSync(file, 'utf8').replaceAll(WRONG, PASSWORD));
  await job.finish();
  const expected = await job.replay();
  expectSame(await takeIndex(index), expected);
  expectSame(
    (await kcatView(topic)).map(({ value }) => JSON.parse(value)),
    expected,
  );
});

async function redisWithPassword() {
  const spare = createServer();
  await new Promise((resolve) => spare.listen(0, '127.0.0.1', resolve));
  const { port } = spare.address();
  await new Promise((resolve) => spare.close(resolve));
  const flags = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--requirepass', PASSWORD];
  const server = spawn('redis-server', flags, { cwd: scratch()() });
  afterTest(() => server.kill('SIGKILL'));
  let said = '';
  server.stdout.on('data', (text) => (said += text));
  await until(() => said.includes('Ready to accept'));
  return `127.0.0.1:${port}`;
}

/** The test servers for OpenSearch and PostgreSQL ask for no password, so these two stand in for them. */
const unauthorised = () => createHttpServer((_, response) => response.writeHead(401).end('Unauthorized'));

function postgresRefusing() {
  const message = (type, body) => Buffer.concat([Buffer.from(type), Buffer.of(0, 0, 0, body.length + 4), body]);
  const refusal = `SFATAL\0C28P01\0Mpassword authentication failed for user "${USERNAME}"\0\0`;
  return createServer((socket) =>
    socket.once('data', () => {
      socket.write(message('R', Buffer.of(0, 0, 0, 3)));
      socket.once('data', () => socket.end(message('E', Buffer.from(refusal))));
    }),
  );
}

test('wrong passwords for the other sinks', async () => {
  const [http, postgres] = [await listen(unauthorised()), await listen(postgresRefusing())];
  const login = `${USERNAME}:${WRONG}`;
  await refusedBy({
    inUrl: [{ type: 'elasticsearch', url: ELASTICSEARCH.replace('//', `//${login}@`) }, /password/],
    opensearch: [
      { type: 'opensearch', url: `http://${http.address}`, username: USERNAME, password: WRONG },
      /password/,
    ],
    webhook: [{ type: 'webhook', url: `http://${http.address}/${WRONG}`, headers: { authorization: WRONG } }, /401/],
    postgres: [{ type: 'postgres', url: `postgres://${login}@${postgres.address}/picket` }, /password/],
    redis: [{ type: 'redis', url: `redis://:${WRONG}@${await redisWithPassword()}` }, /password/],
  });
});

test('a certificate that is not trusted, for each sink', async () => {
  const path = scratch();
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-keyout', path('key'), '-out', path('cert')], { stdio: 'ignore' });
  const tls = createTlsServer({ key: readFileSync(path('key')), cert: readFileSync(path('cert')) });
  // PostgreSQL's clients ask in the clear whether they may start TLS.
  const asking = createServer((socket) =>
    socket.once('data', () => (socket.write('S'), tls.emit('connection', socket))),
  );
  const [{ address }, postgres] = [await listen(tls), await listen(asking)];
  const login = `${USERNAME}:${PASSWORD}`;
  const sinks = [
    { ...kafkaWith(PASSWORD, true), topic: 'any' },
    ...['elasticsearch', 'opensearch', 'webhook'].map((type) => ({ type, url: `https://${login}@${address}` })),
    { type: 'postgres', url: `postgres://${login}@${postgres.address}/picket?sslmode=verify-full` },
    { type: 'redis', url: `rediss://${login}@${address}` },
  ];
  await refusedBy(Object.fromEntries(sinks.map((sink) => [sink.type, [sink, /certificate/]])));
});
