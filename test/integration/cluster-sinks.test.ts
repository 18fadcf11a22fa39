// Shards write to one index, table and set of keys at once, and across a kill.
import { createClient } from '@redis/client';
import { Client } from 'pg';
import { expectSame, takeIndex } from '../drills/drill';
import { RULES } from '../drills/traffic';
import { clusterRig } from './cluster-rig';
import { afterTest } from './kafka-rig';
import { ELASTICSEARCH, POSTGRES, REDIS, unique } from './servers';

test('Elasticsearch, PostgreSQL and Redis end with what replay gives', async () => {
  const name = unique('shards').replaceAll('-', '_');
  const [postgres, redis] = [new Client(POSTGRES), createClient({ url: REDIS, RESP: 2 })];
  await Promise.all([postgres.connect(), redis.connect()]);
  afterTest(() => postgres.query(`DROP TABLE ${name}`).finally(() => Promise.all([postgres.end(), redis.close()])));
  await postgres.query(
    `CREATE TABLE ${name} (id text PRIMARY KEY, version bigint, kind text, pipeline text, rule text, time timestamptz, record jsonb)`,
  );
  const rig = await clusterRig({
    rules: RULES.slice(0, 4),
    sinks: [
      { type: 'elasticsearch', url: ELASTICSEARCH, index: name },
      { type: 'postgres', url: POSTGRES, table: name },
      { type: 'redis', url: REDIS, key: `${name}:{key.user}`, ttl: '10m', rules: 'tumbling' },
    ],
  });
  const [a, b] = [rig.start('a'), rig.start('b')];
  await rig.sharedBy(a, b);
  await rig.send(600);
  await rig.caughtUp(100);
  await a.kill().then(a.wipe);
  await rig.send(300);
  await rig.sharedBy(b);
  const expected = (await rig.check(['b'])).filter(({ kind }) => kind !== 'late');

  const ids = (records) => records.map(({ id }) => id);
  expectSame(ids(await takeIndex(name)), ids(expected));
  expectSame(ids((await postgres.query(`SELECT id FROM ${name}`)).rows), ids(expected));
  const rows = expected.filter(({ rule }) => rule === 'tumbling');
  const latest = new Map(rows.sort((x, y) => x.window.end.localeCompare(y.window.end)).map((it) => [it.key.user, it]));
  expect(latest.size).toBe(12);
  for (const [user, row] of latest) expect(JSON.parse(await redis.get(`${name}:${user}`))).toEqual(row);
});
