// Addresses with several name nodes, and how long a client waits. Failovers on a real HDFS are in test/integration.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { parseHdfsAddress } from '../../../src/io/storage/hdfs-address';
import { WebHdfs } from '../../../src/io/storage/webhdfs';
import { sinkName } from '../../../src/sinks';
import { sinkSchema } from '../../../src/sinks/options';

test('an address may have several name nodes', () => {
  const { origins, pathname, identity } = parseHdfsAddress('swebhdfs://me@a,b:1,[::1]:2/x,y?delegation=t');
  expect([origins, pathname, `${identity}`]).toEqual([
    ['https://a:9871', 'https://b:1', 'https://[::1]:2'],
    '/x,y',
    'delegation=t&user.name=me',
  ]);
});

test.each(['a,/x', ',a/x', 'a:x,b/x', 'a, b/x', '/x'])('webhdfs://%s is refused', (rest) => {
  expect(() => sinkSchema.parse({ type: 'parquet', path: `webhdfs://${rest}` })).toThrow('commas');
});

test("adding a name node keeps a sink's progress", () => {
  const nameOf = (path) => sinkName(sinkSchema.parse({ type: 'parquet', path }));
  expect(nameOf('webhdfs://a:1,b:1/my lake')).toBe(nameOf('/my%20lake'));
});

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** `answer` gives a status and a body, or nothing to hang. */
async function node(answer) {
  const server = createServer((_, response) => {
    const reply = answer();
    if (reply) response.writeHead(reply[0]).end(JSON.stringify(reply[1]));
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}
const remote = (exception, message) => [403, { RemoteException: { exception, message } }];
const STANDBY = remote('StandbyException', 'Operation category READ is not supported in state standby');
const ACTIVE = [200, { FileStatus: {}, FileStatuses: { FileStatus: [{ pathSuffix: 'a' }] } }];

/** Every wait ends at once, and moves the clock. */
function client(hosts, query = '') {
  const seen = { now: 0, waits: [] };
  const after = (ms, callback) => {
    const immediate = setImmediate(() => ((seen.now += ms), callback()));
    return () => clearImmediate(immediate);
  };
  const patience = { ms: 20_000, clock: { now: () => seen.now, after }, onWait: (reason) => seen.waits.push(reason) };
  return { seen, hdfs: new WebHdfs(`webhdfs://${hosts}/x${query}`, new AbortController().signal, patience) };
}

test('a node that hangs, or is not WebHDFS, does not hide the active node', async () => {
  const { hdfs } = client([await node(() => {}), await node(() => [200, 'hello']), await node(() => ACTIVE)]);
  expect(await hdfs.names('')).toEqual(['a']);
});

test.each([
  STANDBY,
  remote('RetriableException', 'NameNode still not started'),
  remote('SecurityException', 'Failed to obtain user group information: SecretManager$InvalidToken: StandbyException'),
])('waits while no node is active, and says so: %i %j', async (...reply) => {
  let refusals = 4;
  const { hdfs, seen } = client([await node(() => STANDBY), await node(() => (refusals-- > 0 ? reply : ACTIVE))]);
  expect(await hdfs.names('')).toEqual(['a']);
  expect([seen.waits[0], seen.waits.at(-1)]).toEqual([expect.stringContaining('no name node is active'), undefined]);
});

test('gives up in the end, with what each node said and without the token', async () => {
  const hosts = [await node(() => STANDBY), await node(() => remote('RetriableException', 'token s3cret is early'))];
  const { hdfs, seen } = client(hosts, '?delegation=s3cret');
  await expect(hdfs.names('')).rejects.toThrow(new RegExp(`${hosts[0]}.*standby.*${hosts[1]}.*token \\*\\*\\* is`));
  expect(seen.now).toBeGreaterThanOrEqual(20_000);
});

test.each([
  ['Permission denied', remote('AccessControlException', 'Permission denied: /StandbyException'), STANDBY],
  ['check the port', [200, 'hello'], [404, 'hello']],
])('does not wait for what a failover cannot fix: %s', async (words, first, second) => {
  const { hdfs, seen } = client([await node(() => first), await node(() => second)]);
  await expect(hdfs.names('')).rejects.toThrow(words);
  expect(seen.waits).toEqual([]);
});
