// Two name nodes that fail over at each request in turn. They are proxies for the one real HDFS.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { WebHdfs } from '../../src/io/storage/webhdfs';
import { eventsIn, recordsOf } from '../io/parquet/lake';
import { at } from '../runtime/engine/harness';
import { ndjson, scratch } from '../support/scratch';
import { HDFS, unique } from './servers';

const events = [0, 1, 86_400].map((second) => ({ '@timestamp': at(second), second }));
const STANDBY = JSON.stringify({ RemoteException: { exception: 'StandbyException', message: 'in state standby' } });

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** At request number `step`, the active node `steps down` before it acts, or `dies` after it has acted. */
async function pair(how, step) {
  const state = { active: 0, dead: -1, requests: 0, hasFailed: false, hosts: [] };
  const serve = (own) => async (incoming, response) => {
    const body = Buffer.concat(await incoming.toArray().catch(() => []));
    const isDataNode = own === 2;
    const fails = (isDataNode || own === state.active) && state.requests++ === step;
    if (fails) Object.assign(state, { active: 1, hasFailed: true });
    if (own === state.dead) return response.destroy();
    if (fails ? how === 'steps down' : !isDataNode && own !== state.active) return response.writeHead(403).end(STANDBY);
    const url = isDataNode ? decodeURIComponent(incoming.url.slice(1)) : HDFS.replace('webhdfs', 'http') + incoming.url;
    const headers = { 'content-type': 'application/octet-stream', 'content-length': body.length };
    const [answer] = await once(request(url, { method: incoming.method, headers, agent: false }).end(body), 'response');
    const bytes = Buffer.concat(await answer.toArray());
    if (fails) return ((state.dead = 0), response.destroy());
    const { location } = answer.headers;
    const redirect = location ? { location: `http://${state.hosts[2]}/${encodeURIComponent(location)}` } : {};
    response.writeHead(answer.statusCode, redirect).end(bytes);
  };
  for (const own of [0, 1, 2]) {
    servers.push(createServer(serve(own)).listen(0, '127.0.0.1'));
    await once(servers.at(-1), 'listening');
    state.hosts.push(`127.0.0.1:${servers.at(-1).address().port}`);
  }
  return Object.assign(state, { address: `webhdfs://${state.hosts[0]},${state.hosts[1]}` });
}

const fill = (path) =>
  recordsOf({ sinks: { type: 'parquet', path } }, scratch({ input: ndjson(events) })('input'), { sinks: true });

describe.each(['steps down', 'dies'])('if the active name node %s at any step', (how) => {
  test('the lake gets each record once, and keeps no leftovers', async () => {
    let step = 0;
    for (let hasFailed = true; hasFailed; step++) {
      const [nodes, root] = [await pair(how, step), unique('failover')];
      await fill(`${nodes.address}/${root}`);
      const staged = await new WebHdfs(`${HDFS}/${root}`, new AbortController().signal).names('.staging');
      expect([step, await eventsIn(`${HDFS}/${root}`), staged]).toEqual([
        step,
        events,
        [expect.stringMatching(/done$/)],
      ]);
      ({ hasFailed } = nodes);
    }
    expect(step).toBeGreaterThan(12);
  }, 180_000);

  test('a replay reads each event once', async () => {
    const root = unique('failover');
    await fill(`${HDFS}/${root}`);
    const text = { '@timestamp': at(90_000), second: 90_000 };
    await new WebHdfs(`${HDFS}/${root}`, new AbortController().signal).put('text.log', [Buffer.from(ndjson([text]))]);
    let step = 0;
    for (let hasFailed = true; hasFailed; step++) {
      const nodes = await pair(how, step);
      const read = (await eventsIn(`${nodes.address}/${root}`)).sort((a, b) => a.second - b.second);
      expect([step, read]).toEqual([step, [...events, text]]);
      ({ hasFailed } = nodes);
    }
    expect(step).toBeGreaterThan(12);
  }, 180_000);
});
