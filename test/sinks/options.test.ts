import { parseRecord } from '../../src/rules/records/record';
import { createSink, sinkFilter, sinkName } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { idMaker, keyMaker, indexMaker } from '../../src/sinks/template';

const elasticsearch = (options) => sinkSchema.parse({ type: 'elasticsearch', ...options });

describe('options', () => {
  test.each([
    { index: 'Alerts' },
    { index: '{key.host}' },
    { index: 'a,b' },
    { id: '{host}' },
    { id: '{key.host' },
    { url: 'localhost:9200' },
    { username: 'me' },
    { api_key: 'k', username: 'me', password: 'p' },
    { indx: 'a' },
  ])('refuse %j', (options) => expect(() => elasticsearch(options)).toThrow());

  test('a name survives a change of address or credentials', () => {
    const name = sinkName(elasticsearch({ index: 'a' }));
    expect(sinkName(elasticsearch({ index: 'a', url: 'https://me:pw@localhost' }))).toBe(name);
    expect(sinkName(elasticsearch({ index: 'b' }))).not.toBe(name);
    expect(sinkName(sinkSchema.parse('stdout'))).toBe('stdout');
    expect(sinkName(elasticsearch({ name: 'on call!' }))).toMatch(/^on-call-[\w-]+$/);
  });

  test('min_severity drops only what has a lower severity', () => {
    const passes = sinkFilter(sinkSchema.parse({ type: 'stdout', rules: 'a', min_severity: 'high' }));
    const tags = [
      { kind: 'alert', rule: 'a', severity: 'high' },
      { kind: 'metric', rule: 'a' },
      { kind: 'resolved', rule: 'a', severity: 'medium' },
      { kind: 'alert', rule: 'b', severity: 'critical' },
      { kind: 'late', rule: 'a' },
    ];
    expect(tags.map(passes)).toEqual([true, true, false, false, false]);
  });

  test('a Kafka sink needs brokers from somewhere', async () => {
    const options = sinkSchema.parse({ type: 'kafka', topic: 'a' });
    await expect(createSink(options)).rejects.toThrow('brokers');
  });
});

describe('templates', () => {
  const idOf = idMaker('{window.start}_{key.a}_{key.b.c}');
  const row = (a, c, id = 'own') => ({ id, window: { start: '10:00' }, key: { a, 'b.c': c } });

  test('fill in fields, which stay text', () => {
    expect(idOf(row('{id}', '$&"'))).toBe('10:00_{id}_$&"');
  });

  test('different keys never share an id', () => {
    const long = 'é'.repeat(600);
    const rows = [row('x_y', 'z'), row('x', 'y_z'), row('x%5Fy', 'z'), row(long, '1'), row(long, '2')];
    const ids = [...rows, row('x', null, 'one'), row('x', null, 'two')].map(idOf);
    expect(new Set(ids).size).toBe(ids.length);
    expect(Math.max(...ids.map((id) => Buffer.byteLength(id)))).toBeLessThanOrEqual(512);
  });

  test('integers keep their digits', () => {
    const line = '{"message":"a:12345678901234567890,\\"","values":{"n":12345678901234567891,"x":0.12345678901234568}}';
    expect(idMaker('{values.n} {values.x}')(parseRecord(line))).toBe('12345678901234567891 0.12345678901234568');
  });

  test.each(['../.security', 'A,b*', 'remote:x', '', null, 'x'.repeat(300)])('%j stays inside its index', (host) => {
    expect(indexMaker('alerts-{key.host}-x')({ key: { host } })).toMatch(/^alerts-[a-z0-9][a-z0-9._-]{0,240}-x$/);
  });
});

test('a late alert never gets the id or key of an on-time record', () => {
  const record = { id: '7', rule: 'r', key: { ip: 'x' } };
  const namesOf = (make) => [make(record), make({ ...record, late: true })];
  expect(namesOf(idMaker('{rule}_{key.ip}'))).toEqual(['r_x', 'r_x:late']);
  expect(namesOf(keyMaker('p:{key.ip}'))).toEqual(['p:x', 'p:x:late']);
  expect(namesOf(keyMaker('p:{late}:{key.ip}'))).toEqual(['p::x', 'p:true:x']);
  expect(namesOf(idMaker('{id}'))).toEqual(['7', '7']);
});
