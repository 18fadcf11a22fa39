import { parseJson } from '../../../src/rules/expr/json';
import { events, messages, open, read, rows } from './decode';

const X = 'invalid';
const ids = (text, format: unknown = 'json') => read(format, text, ['a']).map((item) => item.row?.[0] ?? X);
const wrapped = { type: 'json', records: 'R' };
const pretty = (value) => JSON.stringify(value, null, 2);

test.each([
  ['lines', '{"a":1}\r\n\r\n  {"a":2}', [1, 2]],
  ['objects on one line', '{"a":1}{"a":2}, {"a":3},\n', [1, 2, 3]],
  ['pretty objects', `${pretty({ a: 1, b: [{ a: 9 }] })}\n${pretty({ a: 2 })}`, [1, 2]],
  ['arrays', `[{"a":1},{"a":2}]\n[]\n${pretty([{ a: 3 }])}`, [1, 2, 3]],
  ['other values in an array', '[12,{"a":1},"x",[{"a":9}],{"a":2}]', [X, 1, X, X, 2]],
  ['marks and zeros between records', '{"a":1}\n\ufeff{"a":2}\n\0\0{"a":3}', [1, 2, 3]],
  ['lines that are no objects', '[1,2]\n[INFO] up\nnull\n"x"\n12 b\n{"a":1}', [X, X, X, X, X, 1]],
  ['lines cut off', '{"a":"x\n{"a":1}\n{"a":\n{"a":2}\n{"a":[\n{"a":3}\n{"a":4', [X, 1, X, 2, X, 3, X]],
  ['text after an object', '{"a":9},"b":1}\n{"a":1}', [X, 1]],
  ['lone carriage returns', '{"a":1}\r{"a":x}\r{"a":2}\r', [1, X, 2]],
  ['a broken pretty object', `${pretty({ a: 'x', b: [{ a: 9 }] }).replace('"x"', 'x')}\n${pretty({ a: 1 })}`, [X, 1]],
  ['a pretty object cut off', `{\n  "a": 9,\n${pretty({ a: 1 })}`, [X, 1]],
  ['a broken element', '[{"a":1},{"a":x,"b":[{"a":9},{"a":9}]},{"a":2}]', [1, X, 2]],
  ['an element that lost a quote', '[{"a":"x,"b":"y"},{"a":1},{"a":2}]', [X, 1, 2]],
  ['an element that lost its end', '[{"a":9,{"a":1}]', [X, 1]],
  ['a broken pretty element', pretty([{ a: 1 }, { a: 'x' }, { a: 2 }]).replace('"x"', '"x'), [1, X, 2]],
  ['an element that lost a bracket', '[\n{"b":{"a":9},{"a":9}]},\n{"a":1}\n]', [X, 1]],
  ['an array cut off after an element', '[{"a":1}', [1, X]],
  ['an array cut off in an element', '[{"a":1},{"a', [1, X]],
  ['an array cut off between elements', '[{"a":1},', [1, X]],
])('reads %s', (_, text, expected) => expect(ids(text)).toEqual(expected));

test.each([
  ['other keys', '{"n":{"R":[{"a":9}]},"R":[{"a":1},{"a":2}],"z":12}\n{"R":[]}{"R":[{"a":3}]}', [1, 2, 3]],
  ['indentation', pretty({ n: 1, R: [{ a: 1 }, { a: 2 }] }), [1, 2]],
  ['elements in the first column', '{"R":[\n{"a":1},\n{"a":\n{"a":2}\n]}', [1, X, 2]],
  ['an array around them', '[{"R":[{"a":1}]},{"R":[{"a":2}]}]', [1, 2]],
  ['no records', '{"R":5}\n{"R":[{"a":1}]}', [X, 1]],
  ['a line cut off', '{"R":[{"a":1},{"a\n{"R":[{"a":2},\n{"R":[{"a":3}]}', [1, X, 2, X, 3]],
])('unwraps objects with %s', (_, text, expected) => expect(ids(text, wrapped)).toEqual(expected));

test('finds records by a nested or flat path', () => {
  expect(ids('{"x":{"y":[{"a":1}]}}\n{"x.y":[{"a":2}]}', { type: 'json', records: 'x.y' })).toEqual([1, 2]);
});

test('puts the size limit on elements, not on what is around them', () => {
  const big = `"${'x]}\\"'.repeat(30)}"`;
  const text = `{"note":${big},"R":[{"a":1},{"a":${big}},{"a":2}]}`;
  expect(ids(text, { ...wrapped, max_record: 40 })).toEqual([1, X, 2]);
  const tall = `{"b":[\n${'{"a":9},\n'.repeat(20)}{"a":9}\n]}\n{"a":1}`;
  expect(ids(tall, { type: 'json', max_record: 80 })).toEqual([X, 1]);
});

test('gives each record its first line, and an invalid one its text', () => {
  expect(read('json', '\n{\n"a":1\n}\n{"a":oops}\r\n{"a":2}')).toEqual([
    { line: 2, row: [], json: '{"a":1}' },
    { line: 5, raw: '{"a":oops}', reason: "not valid JSON: unexpected 'o' at byte 6 of the record" },
    { line: 6, row: [], json: '{"a":2}' },
  ]);
});

test('refuses nesting beyond 100', () => {
  const nested = (depth) => `{"a":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}\n`;
  const found = read('json', `${nested(100)}${nested(101)}{"a":${'['.repeat(500)}\n{}`);
  const deep = expect.stringContaining('100 deep');
  expect(found.map((item) => item.reason)).toEqual([undefined, deep, deep, undefined]);
});

test('leaves an unfinished line unread', () => {
  const { decoder, found } = open('json');
  expect(decoder.stream(Buffer.from('{"a":1}\n{"a":2}'), false)).toBe(8);
  expect(found).toHaveLength(1);
});

test('reads a record that is not UTF-8 in its code page', () => {
  const bytes = Buffer.from('{"a":"\xc3\xa9","b":"\x80"}\n{"a":"\xc3\xa9"}', 'latin1');
  expect(events(read('json', bytes, ['a']))).toEqual([{ a: 'Ã©', b: '€' }, { a: 'é' }]);
  expect(ids(bytes)).toEqual(['Ã©', 'é']);
  expect(ids(Buffer.from('{"a":"\xe4\xe0"}', 'latin1'), { type: 'json', encoding: 'windows-1251' })).toEqual(['да']);
});

test('reads any number of events from a message, and carries no damage to the next', () => {
  const found = messages('json', ['\ufeff{"a":1}', '', '[{"a":2},{"a"', '{"a":3}\n{"a":4}', '{"a":5'], ['a']);
  expect(rows(found)).toEqual([[1], [2], X, [3], [4], X]);
});

test('parseJson keeps large integers, and __proto__ as a key', () => {
  const value = parseJson('{"__proto__":{"n":[-9007199254740993,9007199254740991,1e999,"9007199254740993",true]}}');
  expect(Object.entries(value)).toEqual([
    ['__proto__', { n: [-9007199254740993n, 9007199254740991, null, '9007199254740993', true] }],
  ]);
  expect(parseJson('18446744073709551615')).toBe(18446744073709551615n);
  expect(() => parseJson('[18446744073709551615,]')).toThrow();
});
