import { events, messages, open, read, rows } from './decode';

const X = 'invalid';
const FIELDS = ['time', 'host', 'load'];
const CLEAN = [
  { time: '1', host: 'café', load: '0.5' },
  { time: '2', host: null, load: '1234.5' },
];

test.each([
  ['no final newline', 'time,host,load\n1,café,0.5\n2,,1234.5'],
  ['CRLF and blank rows', '\r\ntime,host,load\r\n1,café,0.5\r\n\r\n,,\r\n2,,1234.5\r\n'],
  ['lone carriage returns', 'time,host,load\r1,café,0.5\r2,,1234.5\r'],
  ['quotes', '"time","host","load"\n"1", "café" ,"0.5"\n2,"",1234.5\n'],
  ['tabs', 'time\thost\tload\n1\tcafé\t0.5\n2\t\t1234.5\n'],
  ['bars', 'time|host|load\n1|café|0.5\n2||1234.5\n'],
  ['decimal commas', 'time;host;load\n1;café;0,5\n2;;1.234,5\n'],
  ['a sep line', 'sep=:\ntime:host:load\n1:café:0.5\n2::1234.5\n'],
  ['titles', 'Load report;;\n"Made on May 5, 2026\nBy,me\ntime;host;load\n1;café;0,5\n2;;1234,5\n'],
  ['a title that names a field', 'Host,web\ntime,host,load\n1,café,0.5\n2,,1234.5\n'],
  ['other cases and padding', ' TIME , Host,Load \n1,café,0.5\n2,,1234.5\n'],
  ['a repeated header', 'time,host,load\n1,café,0.5\n\ufeffTime,host,load\n2,,1234.5\n'],
  ['a repeated header in another order', 'time,host,load\n1,café,0.5\nload,time,host\n1234.5,2,\n'],
  ['Windows-1252', Buffer.from('time,host,load\n1,café,0.5\n2,,1234.5\n', 'latin1')],
])('reads a file with %s as the clean one', (_, input) => {
  const found = read('csv', input, FIELDS);
  expect(events(found)).toEqual(CLEAN);
  expect(rows(found)).toEqual(CLEAN.map(Object.values));
});

test('reads quoted newlines, and counts their lines', () => {
  const found = read('csv', 'a,b\r\n1,"x\r\n\r\n""y"""\r\n2,z\r\n', ['b']);
  expect(found.map(({ line, row }) => [line, row[0]])).toEqual([
    [2, 'x\n\n"y"'],
    [5, 'z'],
  ]);
});

test('a bad row does not affect other rows', () => {
  const found = read('csv', 'a,b\n1,"open\n2,x\n3,"y"\n4\n5,x,y\n6,"x"y\n7,5" disk\n8,"open\n9,x', ['a']);
  expect(rows(found)).toEqual([X, ['2'], ['3'], X, X, X, ['7'], X, ['9']]);
  expect(found[3]).toEqual({ line: 5, raw: '4', reason: 'the row has 1 cells, but the header has 2' });
});

test('gives up on an open quote at the size limit', () => {
  const found = read({ type: 'csv', max_record: 12 }, `a,b\n1,"x\n${'2,y\n'.repeat(4)}3,z"\n`, ['a']);
  expect(rows(found)).toEqual([X, ['2'], ['2'], ['2'], ['2'], ['3']]);
});

test('names every column once', () => {
  const [{ json }] = read('csv', 'a,a,,__proto__\n1,2,3,4', ['a']);
  expect(json).toBe('{"a":"1","a_2":"2","column_3":"3","__proto__":"4"}');
});

test('takes a dot for thousands only when told to', () => {
  const input = 'a;b\n1.234;192.168.100.200\n1.234;x,5';
  expect(rows(read('csv', input, ['a']))).toEqual([['1.234'], ['1.234']]);
  expect(rows(read({ type: 'csv', decimal: ',' }, input, ['a', 'b']))).toEqual([
    ['1234', '192.168.100.200'],
    ['1234', 'x,5'],
  ]);
});

test('says so when a file has no header', () => {
  expect(read('csv', 'one\ntwo\n', ['a'])).toMatchObject([{ reason: expect.stringContaining('format.columns') }]);
});

test('reads messages by a header or by columns', () => {
  const inputs = ['A;B', '1;x', '\ufeff2;y\r\n3;z\n', '4', '5;"p\nq"'];
  const expected = [['1'], ['2'], ['3'], X, ['5']];
  expect(rows(messages('csv', inputs, ['a']))).toEqual(expected);
  expect(rows(messages({ type: 'csv', columns: ['a', 'b'] }, inputs, ['a']))).toEqual(expected);
});

test('follows a pipeline that was edited after the save', () => {
  const before = open({ type: 'csv', columns: ['a', 'b'] }, ['a']).decoder;
  before.stream(Buffer.from('1,2\n'), false);
  const after = (format, input) => {
    const { decoder, found } = open(format, ['a'], { saved: before.save() });
    decoder.stream(Buffer.from(input), true);
    return found;
  };
  expect(after({ type: 'csv', columns: ['b', 'a'] }, '3,4')).toMatchObject([{ line: 2, row: ['4'] }]);
  expect(after('json', '{"a":5}')).toMatchObject([{ line: 2, row: [5] }]);
});
