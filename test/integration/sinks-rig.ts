// A fresh destination for each type of sink, all with one shape, so that one suite can try them all.
// `options` are the sink's; `read` gives the records that are there; `down` and `up` make and end an outage;
// `strict` makes it refuse the record that it returns; `wrong` gives options with a wrong password.
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { Writable } from 'node:stream';
import { createClient } from '@redis/client';
import { Client, escapeIdentifier } from 'pg';
import { StdoutSink } from '../../src/sinks/stdout';
import { receiver } from '../sinks/receiver';
import { parseLines, readLines, scratch } from '../support/scratch';
import { admin, afterTest, kcatView, makeTopic, proxy, topicName } from './kafka-rig';
import { ELASTICSEARCH, KAFKA_CA, KAFKA_TLS, OPENSEARCH, PASSWORD, POSTGRES, REDIS, unique, USERNAME } from './servers';

export const WRONG = 'not-the-password';

export function row(id, text = 'plain', fields = {}) {
  const names = { kind: 'alert', id, pipeline: 'test', rule: 'r', '@timestamp': '2026-01-05T10:00:00.000Z' };
  return { ...names, key: { id, text }, values: { text }, severity: 'high', message: text, events: [], ...fields };
}

/** Stands in front of a server. `down` cuts it off, and `mute` loses its replies. */
async function relay(address) {
  const target = new URL(address);
  const sockets = new Set();
  let state = 'up';
  let onMuted;
  const server = createServer({ noDelay: true }, (client) => {
    if (state === 'down') return client.destroy();
    const upstream = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [client, upstream].forEach((it) => it.destroy()));
    }
    client.pipe(upstream);
    upstream.on('data', (data) => (state === 'mute' ? onMuted() : client.write(data)));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const down = () => {
    state = 'down';
    for (const socket of sockets) socket.destroy();
  };
  afterTest(() => new Promise((resolve) => server.close(resolve) && down()));
  const url = Object.assign(new URL(address), { host: `127.0.0.1:${server.address().port}` }).href;
  const mute = () => new Promise((resolve) => ([state, onMuted] = ['mute', resolve]));
  return { url, down, mute, up: () => (state = 'up') };
}

const withAccount = (url, username) => Object.assign(new URL(url), { username, password: WRONG }).href;

async function search(type, server) {
  const index = unique('sink-test');
  const call = async (method, path, body?) => {
    const headers = { 'content-type': 'application/json', authorization: `Basic ${btoa(`${USERNAME}:${PASSWORD}`)}` };
    return (await fetch(server + path, { method, headers, body: JSON.stringify(body) })).json();
  };
  afterTest(() => Promise.all([call('DELETE', `/${index}`), call('DELETE', `/_index_template/picket-${index}`)]));
  const { url, ...link } = await relay(server);
  return {
    ...link,
    options: { type, url, index, id: '{key.text}_{key.id}', username: USERNAME, password: PASSWORD },
    async read() {
      await call('POST', `/${index}/_refresh`);
      return (await call('GET', `/${index}/_search?size=5000`)).hits.hits.map((hit) => hit._source);
    },
    async strict() {
      await call('PUT', `/${index}`, { mappings: { properties: { n: { type: 'long' } } } });
      return row('bad', 'plain', { n: 'text' });
    },
    async wrong() {
      // OpenSearch asks for no password unless it has its security plugin, so a guard stands in for that.
      return type === 'elasticsearch' ? { password: WRONG } : { password: WRONG, url: (await receiver(() => 401)).url };
    },
    untouched: async () =>
      (await call('GET', `/${index}`)).status === 404 &&
      !(await call('GET', `/_index_template/picket-${index}`)).index_templates?.length,
  };
}

export const DESTINATIONS = {
  async stdout() {
    let [text, broken] = ['', false];
    const write = (bytes, _, done) => (broken ? done(new Error('EPIPE')) : done(void (text += bytes)));
    return {
      create: () => new StdoutSink(new Writable({ write })),
      read: () => parseLines(text),
      down: () => (broken = true),
      up: () => (broken = false),
    };
  },

  async file() {
    const at = scratch();
    return {
      options: { type: 'file', path: at('out/records.ndjson') },
      read: () => readLines(at('out/records.ndjson')),
      down() {
        mkdirSync(at('out'), { recursive: true });
        renameSync(at('out'), at('away'));
        writeFileSync(at('out'), '');
      },
      up() {
        rmSync(at('out'));
        renameSync(at('away'), at('out'));
      },
      untouched: () => !existsSync(at('out')),
    };
  },

  async kafka() {
    const [topic, link] = [topicName(), await proxy()];
    return {
      options: { type: 'kafka', topic, brokers: link.address, compression: 'none' },
      read: async () => (await kcatView(topic)).map(({ value }) => JSON.parse(value)),
      down: () => link.cut(),
      up: () => (link.down = false),
      strict: () => makeTopic(1, { 'max.message.bytes': 2000 }, topic).then(() => row('bad', 'x'.repeat(2000))),
      wrong: () => ({
        brokers: KAFKA_TLS,
        ssl: { ca: KAFKA_CA },
        sasl: { mechanism: 'plain', username: USERNAME, password: WRONG },
      }),
      untouched: async () => !(await admin.listTopics()).includes(topic),
    };
  },

  elasticsearch: () => search('elasticsearch', ELASTICSEARCH),
  opensearch: () => search('opensearch', OPENSEARCH),

  async postgres() {
    const table = unique('Sink "test"; --');
    const quoted = escapeIdentifier(table);
    const client = new Client(POSTGRES);
    await client.connect();
    afterTest(() => client.query(`DROP TABLE IF EXISTS ${quoted}`).finally(() => client.end()));
    await client.query(`CREATE TABLE ${quoted} (id text PRIMARY KEY, version bigint NOT NULL, kind text NOT NULL,
      pipeline text NOT NULL, rule text, time timestamptz, record jsonb NOT NULL)`);
    const read = async () => (await client.query(`SELECT record FROM ${quoted}`)).rows.map(({ record }) => record);
    const { url, ...link } = await relay(POSTGRES);
    return {
      ...{ ...link, read, client, quoted },
      options: { type: 'postgres', url, table },
      strict: () => client.query(`ALTER TABLE ${quoted} ADD CHECK (id <> 'bad')`).then(() => row('bad')),
      // A server that trusts its local users still turns away one that it does not know.
      wrong: () => ({ url: withAccount(url, 'stranger') }),
      untouched: async () => (await read()).length === 0,
    };
  },

  async redis() {
    const prefix = unique('sink-test');
    const client = await createClient({ url: REDIS }).connect();
    const keys = () => client.keys(`${prefix}:*`);
    afterTest(async () => {
      await client.del([prefix, ...(await keys())]);
      client.destroy();
    });
    const { url, ...link } = await relay(REDIS);
    return {
      ...{ ...link, client, prefix },
      options: { type: 'redis', url, key: `${prefix}:{key.text}:{key.id}` },
      read: async () => (await client.mGet(await keys())).map((text) => JSON.parse(text)),
      wrong: () => ({ url: withAccount(url, USERNAME) }),
      untouched: async () => (await keys()).length === 0,
    };
  },

  async webhook() {
    const { url: address, requests } = await receiver(({ headers, body }) =>
      headers.authorization !== 'Bearer right' ? 401 : body.includes('"id":"bad"') ? 400 : 200,
    );
    const taken = () => requests.filter(({ method, status }) => method === 'POST' && status === 200);
    const { url, ...link } = await relay(address);
    return {
      ...link,
      options: { type: 'webhook', url, headers: { authorization: 'Bearer right' } },
      read: () => [...new Map(taken().map((it) => [it.headers['idempotency-key'], JSON.parse(it.body)])).values()],
      strict: () => row('bad'),
      wrong: () => ({ url: url + WRONG, headers: { authorization: `Bearer ${WRONG}` } }),
      untouched: () => taken().length === 0,
    };
  },

  async function() {
    const batches = new Map();
    let [broken, onMuted] = [false, undefined];
    const write = async (records, batchId) => {
      if (broken) throw new Error('the database is away');
      expect(records).toEqual(batches.get(batchId) ?? records);
      batches.set(batchId, records);
      if (onMuted) await new Promise(() => onMuted());
    };
    return {
      options: { type: 'function', write },
      read: () => [...batches.values()].flat(),
      down: () => (broken = true),
      up: () => ([broken, onMuted] = [false, undefined]),
      mute: () => new Promise((resolve) => (onMuted = resolve)),
      untouched: () => batches.size === 0,
    };
  },
};
