// What needs a broker of its own: OAuth, ACLs, and a log that loses its end in a crash.
import { statSync, truncateSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { AclOperationTypes as May, AclResourceTypes as On, Kafka, logLevel } from 'kafkajs';
import { tryConnections } from '../../src/app/connect';
import { silentLog } from '../../src/base/log';
import { Link } from '../../src/io/kafka/link';
import { openProducer } from '../../src/io/kafka/producer';
import { preparePipeline } from '../../src/plan/prepare';
import { afterTest, reader, until } from './kafka-rig';
import { ownBroker } from './own-broker';
import { unique } from './servers';

const SECRET = 'hunter2 +/&';
let broker;
beforeAll(async () => (broker = await ownBroker()));
afterAll(() => broker?.remove());

async function send(topic, ...values) {
  const producer = await openProducer({ brokers: [broker.open] }, topic, silentLog);
  for (const value of values) await producer.send([{ key: null, value }]);
  await producer.close();
}

/** Gives any client a token in its own name, if it has the secret. */
async function tokenEndpoint(seconds = 600) {
  const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const server = createServer(async (request, response) => {
    const form = new URLSearchParams(await text(request));
    const [sub, secret] = atob(request.headers.authorization.slice(6)).split(':').map(decodeURIComponent);
    if (self.isDown) return response.writeHead(503).end();
    if (secret !== SECRET || form.get('grant_type') !== 'client_credentials')
      return response.writeHead(401).end(JSON.stringify({ error: `invalid_client ${secret}` }));
    const iat = Date.now() / 1000;
    self.tokens.push(
      `${encode({ alg: 'none' })}.${encode({ sub, iat, exp: iat + seconds, scope: form.get('scope') })}.`,
    );
    response.end(JSON.stringify({ access_token: self.tokens.at(-1), expires_in: seconds }));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  afterTest(() => server.close().closeAllConnections());
  const sasl = { mechanism: 'oauthbearer', username: 'picket', password: SECRET, scope: 'kafka' };
  const self = {
    tokens: [],
    isDown: false,
    connection: (more = {}) => ({
      brokers: broker.oauth,
      sasl: { ...sasl, token_url: `http://127.0.0.1:${server.address().port}/token`, ...more },
    }),
  };
  return self;
}

test('logs in again on the same connections as tokens expire, and outlasts an outage of their endpoint', async () => {
  const [topic, endpoint] = [unique('oauth'), await tokenEndpoint(8)];
  await send(topic, 'first');
  const run = reader({ ...endpoint.connection({ extensions: { logicalCluster: 'a' } }), topics: topic });
  await run.start();
  const opened = jest.spyOn(Link.prototype, 'close');
  afterTest(() => opened.mockRestore());
  await until(() => endpoint.tokens.length >= 3);
  expect([opened.mock.calls, run.log.lines]).toEqual([[], []]);

  endpoint.isDown = true;
  await until(() => run.host.problems.list().length > 0);
  expect(run.host.problems.list()).toMatchObject([
    { kind: 'source_unreachable', cause: expect.stringMatching(/token endpoint.*503/) },
  ]);
  endpoint.isDown = false;
  await send(topic, 'second');
  await until(() => run.read.length === 2 && run.host.problems.list().length === 0);
  for (const secret of ['hunter2', ...endpoint.tokens]) expect(JSON.stringify(run.log.lines)).not.toContain(secret);
});

test.each([
  [{ password: 'hunter2' }, /answered 401 \(invalid_client \*\*\*\).*sasl.password/],
  [{ scope: 'other' }, /refused the OAuth token.*insufficient_scope/],
])('%j stops the start, and shows no secret', async (sasl, message) => {
  const endpoint = await tokenEndpoint();
  const error = await reader({ ...endpoint.connection(sasl), topics: 'any' })
    .start()
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'FatalError', message: expect.stringMatching(message) });
  for (const secret of ['hunter2', ...endpoint.tokens]) expect(error.message).not.toContain(secret);
});

test('validate --connect names each permission that is missing', async () => {
  const [name, endpoint] = [unique('acl'), await tokenEndpoint()];
  const [input, output] = [`picket-${name}-in`, `picket-${name}-out`];
  await Promise.all([send(input, '{}'), send(output, '{}')]);
  const admin = new Kafka({ brokers: [broker.open], logLevel: logLevel.NOTHING }).admin();
  await admin.connect();
  afterTest(() => admin.disconnect());
  const [PREFIXED, ALLOW] = [4, 3];
  const entry = { resourceName: `picket-${name}`, resourcePatternType: PREFIXED, permissionType: ALLOW, host: '*' };
  const faultsAfter = async (resourceType, operation) => {
    await admin.createAcls({ acl: [{ ...entry, principal: `User:${name}`, resourceType, operation }] });
    await sleep(1000);
    const source = { type: 'kafka', ...endpoint.connection({ username: name }), topics: input };
    const sinks = [{ type: 'kafka', topic: output }];
    const prepared = preparePipeline({ name, source, sinks, rules: [{ name: 'all', alert: true }] });
    return (await tryConnections(prepared, silentLog)).map(({ fault }) => fault);
  };
  const denies = (pattern) => expect.stringMatching(`denies this account the ${pattern}`);
  expect(await faultsAfter(On.TOPIC, May.DESCRIBE)).toEqual([denies('topic.*Read'), denies('transactional id')]);
  expect(await faultsAfter(On.TRANSACTIONAL_ID, May.WRITE)).toEqual([denies('topic'), denies('topic.*Write')]);
  expect(await faultsAfter(On.TOPIC, May.ALL)).toEqual([denies('group'), denies('group')]);
  expect(await faultsAfter(On.GROUP, May.READ)).toEqual([undefined, undefined]);
});

test('a log that lost its end and has grown again is read from the cut, while running and after a stop', async () => {
  const topic = unique('cut');
  const segment = join(broker.data, `${topic}-0`, `${'0'.repeat(20)}.log`);
  await send(topic, 'a');
  const { size } = statSync(segment);
  await send(topic, 'b', 'c');
  const running = reader({ brokers: broker.open, topics: topic });
  await running.start();
  await until(() => running.read.length === 3);
  const [saved, epoch] = [running.positions(), running.partitions[0].epoch()];
  await broker.kill();
  truncateSync(segment, size);
  await broker.start();
  await send(topic, 'd', 'e', 'f');

  const restarted = reader({ brokers: broker.open, topics: topic }, { saved, savedEpoch: () => epoch, mode: 'replay' });
  await restarted.start();
  await restarted.reaches('finished');
  await until(() => running.read.length >= 6);
  expect(running.read.map(({ value }) => value).join('')).toBe('abcdef');
  expect(restarted.values()).toEqual(['d', 'e', 'f']);
  for (const { log } of [running, restarted])
    expect(log.warnings()).toContainEqual(expect.stringContaining('cut back to offset 1, after it was read up to 3'));
});
