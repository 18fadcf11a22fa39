// Which errors of PostgreSQL and Redis are refusals, and which are outages.
import { spawn } from 'node:child_process';
import { createClient } from '@redis/client';
import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { contextWith, delivery } from '../sinks/deliveries';
import { scratch } from '../support/scratch';
import { afterTest } from './kafka-rig';
import { freePort, unique } from './servers';
import { DESTINATIONS, row } from './sinks-rig';

async function write(options, ...records) {
  const sink = await createSink(sinkSchema.parse(options));
  afterTest(() => sink.close());
  await sink.open(contextWith());
  return sink.write([delivery(1, ...records)]);
}
const refusal = (record, words) => [{ record: JSON.stringify(record), reason: expect.stringContaining(words) }];
const [a, b] = [row('a'), row('b')];

describe('postgres', () => {
  let place;
  beforeEach(async () => (place = await DESTINATIONS.postgres()));

  test.each(['P0001', '23514', 'U0001'])('a record that a trigger rejects with %s is refused', async (code) => {
    const name = `pg_temp.${unique('reject').replaceAll('-', '_')}`;
    await place.client.query(`CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN RAISE EXCEPTION 'not wanted' USING ERRCODE = '${code}'; END $$;
      CREATE TRIGGER reject BEFORE INSERT ON ${place.quoted} FOR EACH ROW WHEN (NEW.id = 'b') EXECUTE FUNCTION ${name}()`);
    expect(await write(place.options, b)).toEqual(refusal(b, 'not wanted'));
    expect(await write(place.options, b, a)).toEqual(refusal(b, 'not wanted'));
    expect(await place.read()).toEqual([a]);
  });

  test('a record that is too large for an index is refused', async () => {
    await place.client.query(`CREATE INDEX ON ${place.quoted} ((record->>'message'))`);
    const large = row('large', Array.from({ length: 5000 }, (_, at) => Math.sin(at)).join(''));
    expect(await write(place.options, a, large)).toEqual(refusal(large, 'index row'));
  });

  test('NOT NULL is an outage while it fails every record, and a refusal once another is stored', async () => {
    await place.client.query(`ALTER TABLE ${place.quoted} ALTER rule SET NOT NULL`);
    const bare = row('bare', 'plain', { rule: undefined });
    await expect(write(place.options, bare)).rejects.toThrow('not-null');
    expect(await write(place.options, bare, a)).toEqual(refusal(bare, 'not-null'));
  });

  test('a used-up sequence is an outage', async () => {
    await place.client.query(`ALTER TABLE ${place.quoted} ADD n int GENERATED ALWAYS AS IDENTITY (MAXVALUE 2)`);
    await expect(write(place.options, a, b, row('c'))).rejects.toThrow('maximum value');
  });
});

test('redis refuses a record beyond its size limit, and a full server is an outage', async () => {
  const port = await freePort();
  const settings = `--port ${port} --bind 127.0.0.1 --proto-max-bulk-len 2mb`.split(' ');
  const server = spawn('redis-server', settings, { cwd: scratch()() });
  afterTest(() => server.kill('SIGKILL'));
  await new Promise((resolve) => server.stdout.on('data', (text) => /Ready to accept/.test(text) && resolve()));
  const options = { type: 'redis', url: `redis://127.0.0.1:${port}`, key: 'k:{id}' };
  const [large, larger] = [1.5e6, 3e6].map((size) => row(`${size}`, 'plain', { message: 'x'.repeat(size) }));
  expect(await write(options, a, larger, large)).toEqual(refusal(larger, 'proto-max-bulk-len'));
  const client = await createClient({ url: options.url }).connect();
  expect((await client.keys('*')).sort()).toEqual(['k:1500000', 'k:a']);
  await client.configSet('maxmemory', '1');
  client.destroy();
  await expect(write(options, b)).rejects.toThrow('OOM');
});
