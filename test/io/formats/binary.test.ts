// The avro and protobuf formats, on bytes that Python's libraries wrote.
import fc from 'fast-check';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { replay, start } from '../../../src';
import { checkSchemaFile } from '../../../src/io/formats';
import { compileAvro } from '../../../src/io/formats/binary/avro-schema';
import { Wire } from '../../../src/io/formats/binary/wire';
import { until } from '../../support/command';
import { events, messages, open, read, rows, stream } from './decode';

const fixture = (name) => join(__dirname, 'fixtures', name);
const textOf = (name) => readFileSync(fixture(name), 'utf8');
const BYTES = Object.fromEntries(
  Object.entries(JSON.parse(textOf('bytes.json'))).map(([name, hex]) => [name, Buffer.from(hex, 'hex')]),
);
const AVRO = { type: 'avro', schema: fixture('new.avsc') };
const PROTOBUF = { type: 'protobuf', schema: fixture('login.proto'), message: 'Login' };
const folder = mkdtempSync(join(tmpdir(), 'picket-binary-'));
afterAll(() => rmSync(folder, { recursive: true }));

describe('avro', () => {
  test('reads every type', () => {
    expect(messages(AVRO, [BYTES.avroNew])[0].json).toBe(
      '{"at":1767607400000,"user":"zoë","id":9007199254740993,"result":"DENIED","ports":[22,-1],' +
        '"flags":{"__proto__":true},"risk":0.1,"price":-0.05,"key":"aGk=","before":null}',
    );
  });

  test('refuses a message of another schema', () => {
    expect(messages(AVRO, [BYTES.avroOld])[0].reason).toMatch('cut off');
    expect(messages({ ...AVRO, schema: fixture('old.avsc') }, [BYTES.avroNew])[0].reason).toMatch('left over');
  });

  test.each([
    [{ type: 'array', items: 'null' }, 'feffffffff0f', '250000 values'],
    [{ type: 'record', name: 'a', fields: [{ name: '");throw 1;//', type: 'a' }] }, '', '100 deep'],
    ['string', 'feffffffff0f', 'cut off'],
    ['string', '01', 'negative'],
  ])('bounds %j', (schema, hex, reason) => {
    const wire = new Wire(Buffer.from(hex, 'hex'), 0, hex.length / 2);
    expect(() => compileAvro([JSON.stringify(schema)])(wire, 0)).toThrow(reason);
  });

  test.each(['container', 'deflated'])('reads a %s file', (name) => {
    expect(rows(read('avro', BYTES[name], ['id'])).flat()).toEqual([0, 1, 2, 3, 4, 5]);
  });

  test('replays a file', async () => {
    writeFileSync(join(folder, 'a.avro'), BYTES.deflated);
    const pipeline = { name: 'a', format: 'avro', time: { field: 'at' }, rules: [{ name: 'all' }] };
    const ids = [];
    for await (const record of replay(pipeline, [join(folder, 'a.avro')])) ids.push(record.event.id);
    expect(ids).toEqual([0, 1, 2, 3, 4, 5]);
  });

  test('only a damaged block is lost, and an unreadable file is reported with the reason', () => {
    const damaged = Buffer.from(BYTES.container);
    damaged[damaged.indexOf('0123456789abcdef') + 17] = 2;
    expect(rows(read('avro', damaged, ['id'])).flat()).toEqual(['invalid', 2, 3, 4, 5]);
    expect(read('avro', BYTES.bzipped)).toMatchObject([{ reason: expect.stringMatching('codec is bzip2') }]);
    expect(read('avro', '{"a":1}')).toMatchObject([{ reason: expect.stringMatching('not an Avro container') }]);
  });
});

describe('protobuf', () => {
  test('reads every type', () => {
    expect(messages(PROTOBUF, [BYTES.login])[0].json).toBe(
      '{"at":"2026-01-05T10:03:20.005Z","user_name":"zoë","id":18446744073709551615,"debt":-9223372036854775808,' +
        '"change":-3,"result":"DENIED","ports":[22,-1],"counts":{"__proto__":1},"place":{"city":"Oslo"},"age":null,' +
        '"otp":null,"key":"aGk=","risk":0.1,"known":false,"stamp":-2}',
    );
  });

  test('gives defaults for fields not sent, and skips unknown fields', () => {
    expect(events(messages(PROTOBUF, ['']))).toMatchObject([{ at: null, id: 0, result: 'OK', ports: [], age: null }]);
    const schema = join(folder, 'old.proto');
    writeFileSync(schema, 'message Login { optional string user_name = 2; optional int32 age = 10 [default = 7]; }');
    expect(events(messages({ type: 'protobuf', schema }, [BYTES.login]))).toEqual([{ user_name: 'zoë', age: 7 }]);
  });

  test('says what it cannot do', () => {
    expect(messages({ ...PROTOBUF, message: 'auth.Tree' }, [BYTES.deep])[0].reason).toMatch('100 deep');
    expect(() => stream(PROTOBUF, BYTES.login)).toThrow('cannot be read from a file');
    expect(() => checkSchemaFile({ ...PROTOBUF, message: undefined })).toThrow('one of auth.Login, auth.Tree');
  });
});

test.each([
  [AVRO, 'avroNew'],
  [PROTOBUF, 'login'],
  ['avro', 'deflated'],
])('damaged bytes never throw: %#', (format, name) => {
  const { decoder, found } = open(format);
  const damage = fc.array(fc.tuple(fc.nat(BYTES[name].length - 1), fc.nat(255)), { maxLength: 4 });
  const property = fc.property(damage, fc.nat(8), (changes, cut) => {
    const bytes = Buffer.from(BYTES[name]);
    for (const [at, byte] of changes) bytes[at] = byte;
    if (format === 'avro') return void expect(events(stream(format, bytes)).length).toBeGreaterThan(0);
    decoder.message(bytes, 0, bytes.length - cut);
    expect(events(found.splice(0))).toHaveLength(1);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

describe('a registry', () => {
  const ANSWERS = {
    '/schemas/ids/1': { schema: textOf('old.avsc') },
    '/schemas/ids/2': { schema: textOf('new.avsc') },
    '/schemas/ids/3': {
      schemaType: 'PROTOBUF',
      schema: textOf('login.proto'),
      references: [{ name: 'place.proto', subject: 'geo/place', version: 1 }],
    },
    '/subjects/geo%2Fplace/versions/1?deleted=true': { schemaType: 'PROTOBUF', schema: textOf('place.proto') },
  };
  let state, asked, service, records;
  const server = createServer(({ url, headers }, response) => {
    asked++;
    if (state === 'hung') return;
    const status = state === 'down' ? 503 : headers.authorization !== 'Basic dTpw' ? 401 : ANSWERS[url] ? 200 : 404;
    response.writeHead(status).end(JSON.stringify(status === 200 ? ANSWERS[url] : { error_code: status * 100 + 3 }));
  });
  beforeAll(() => new Promise((resolve) => server.listen(0, '127.0.0.1', resolve)));
  afterAll(() => void server.close().closeAllConnections());
  afterEach(() => service.stop());

  async function begin(type, first) {
    [state, asked, records] = [first, 0, []];
    service = await start({
      name: 'registry',
      source: 'push',
      format: { type, registry: `http://127.0.0.1:${server.address().port}/`, username: 'u', password: 'p' },
      time: { field: '$received' },
      state: { dir: mkdtempSync(join(folder, 'state-')) },
      rules: [{ name: 'all' }],
      sinks: [{ type: 'file', path: join(mkdtempSync(join(folder, 'out-')), 'out.ndjson') }],
    });
    service.on('record', (record) => records.push(record));
  }
  const framed = (id, bytes, indexes = []) => Buffer.from([0, 0, 0, 0, id, ...indexes, ...bytes]);
  const got = () => records.filter(({ kind }) => kind === 'event').map(({ event }) => event);
  const reasons = () => records.flatMap(({ reason }) => reason ?? []).join('\n');

  test('that is down loses nothing; schemas gain fields, and an unknown id is invalid', async () => {
    await begin('avro', 'down');
    const sent = service.send([framed(1, BYTES.avroOld), framed(9, []), framed(3, []), framed(2, BYTES.avroNew)]);
    await until(() => asked >= 2);
    expect(records).toEqual([]);
    state = 'up';
    await sent;
    await until(() => records.length === 4);
    expect(got().map(({ user, result }) => [user, result])).toEqual([
      ['zoë', undefined],
      ['zoë', 'DENIED'],
    ]);
    expect(reasons()).toMatch(/registry has no schemas\/ids\/9\n.*it is PROTOBUF, not AVRO/);
  });

  test('gives protobuf its references and message indexes', async () => {
    await begin('protobuf', 'up');
    await service.send([framed(3, BYTES.login, [0]), framed(3, BYTES.leaf, [4, 2, 0]), framed(3, [], [2, 8])]);
    await until(() => records.length === 3);
    expect(got()).toMatchObject([{ place: { city: 'Oslo' } }, { name: 'oak' }]);
    expect(reasons()).toMatch('message index');
    expect(asked).toBe(2);
  });

  test('that hangs does not block a stop', async () => {
    await begin('avro', 'hung');
    const sent = service.send(framed(1, BYTES.avroOld)).catch((error) => error.message);
    await until(() => asked === 1);
    await service.stop();
    expect(await sent).toMatch('stopped before');
  });
});
