// What is true of every format, for any bytes.
import fc from 'fast-check';
import { parseJson } from '../../../src/rules/expr/json';
import { messages, open, stream } from './decode';

const pretty = JSON.stringify({ n: 1, R: [{ a: 1, b: [{ a: 2 }] }, { a: 'é' }] }, null, 1);
const SAMPLES: [object, string][] = [
  [{ type: 'json' }, `{"a":1}\n[{"a":"x\\"y"},12,{"a":{}}]\n${pretty}\n\ufeff{"a":2.5}\r\n`],
  [{ type: 'json', records: 'R' }, `{"n":"x","R":[{"a":1},{"a":2}],"z":12}\n${pretty}\n{"R":[\n{"a":3}\n]}\n`],
  [{ type: 'csv' }, 'Title\r\na,b\r\n1,"x\r\ny"\r\n2,é\r\na,b\r\n"3",""""\r\n'],
  [{ type: 'csv', columns: ['a', 'b'] }, '1;2,5\n"x;\n";3\n4;5\n'],
  [{ type: 'syslog' }, 'Feb  3 04:05:06 h p[1]: message repeated 2 times: [ é]\n<1>1 - h p 1 - [a b="c"] m\n'],
  [{ type: 'access' }, 'c - - [03/Feb/2026:04:05:06 +0000] "GET / HTTP/1.1" 200 5 "-" "x"\r\n'.repeat(2)],
  [{ type: 'zeek' }, '#separator \\x09\n#fields\ta\tb\n#types\tcount\tset[string]\n1\tx,y\n2\t-\n'],
  [{ type: 'regex', pattern: '^(?<a>\\d+) ' }, '1 x\r2 y\r\n3 z\n'],
];

const byte = fc.constantFrom(...Buffer.from('"\\,;:{}[]\n\n\r\t #1x\0'), 0xe9, 0xef);
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(6), fc.array(byte, { maxLength: 2 })), { maxLength: 5 });
const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
const limits = fc.oneof(fc.constant(1000), fc.integer({ min: 4, max: 70 }));

test.each(SAMPLES)('damaged %j reads the same however it is cut, paused and restored', (options, sample) => {
  const property = fc.property(
    edits,
    sizes,
    limits,
    fc.boolean(),
    fc.boolean(),
    (edits, sizes, limit, restart, room) => {
      const input = [...Buffer.from(sample)];
      for (const [at, removed, added] of edits) input.splice(at % (input.length + 1), removed, ...added);
      const format = { ...options, max_record: limit };
      const whole = stream(format, input, ['a']);
      expect(stream(format, input, ['a'], { sizes, restart, room })).toEqual(whole);
      for (const { json } of [...whole, ...messages(format, [input], ['a'])]) {
        if (json !== undefined) expect([/^\{[^\r\n]*\}$/.test(json), typeof parseJson(json)]).toEqual([true, 'object']);
      }
    },
  );
  fc.assert(property, { seed: 5, numRuns: 100 });
});

test.each([
  ['json', '{"a":"', '"}\n{"a":1}\n'],
  [{ type: 'csv', columns: ['a', 'b'] }, '1,', '\n1,2\n'],
  ['syslog', '', '\nFeb  3 04:05:06 h p: m\n'],
])('%j skips a huge line without buffering it', (format, start, end) => {
  const { decoder, found } = open(format, ['a']);
  const filler = Buffer.alloc(1 << 18, 'x');
  let rest = Buffer.alloc(0);
  for (const chunk of [Buffer.from(start), ...Array(20).fill(filler), Buffer.from(end)]) {
    rest = Buffer.concat([rest, chunk]);
    rest = rest.subarray(decoder.stream(rest, false));
    expect(rest.length).toBeLessThanOrEqual(2 ** 20 + 1);
  }
  expect(found).toMatchObject([
    { line: 1, reason: expect.stringContaining('max_record') },
    { line: 2, row: expect.any(Array) },
  ]);
  expect(found[0].raw).toHaveLength(8192);
});

test.each([
  ['json', '{}\n{}\n'],
  ['syslog', 'ab\ncd\n'],
])('%s stops when the consumer is full, but not within a message', (format, text) => {
  const { decoder, found } = open(format, [], { room: false });
  expect(decoder.stream(Buffer.from(text), true)).toBeLessThanOrEqual(3);
  expect(found).toHaveLength(1);
  decoder.message(Buffer.from(text), 0, text.length);
  expect(found).toHaveLength(3);
});
