// Checks each fast byte scanner against the general parser, on the same bytes.
import fc from 'fast-check';
import { splitCells } from '../../../src/io/formats/csv/cells';
import { CsvScanner } from '../../../src/io/formats/csv/scanner';
import { Interner } from '../../../src/io/formats/intern';
import { JsonScanner } from '../../../src/io/formats/json/scanner';
import { JsonSyntax } from '../../../src/io/formats/json/syntax';
import { NO_MORE } from '../../../src/io/formats/lines';
import { parseJson } from '../../../src/rules/expr/json';
import { lookUp } from '../../../src/rules/expr/value';
import { damage, FIELDS, number, object, plainly } from './json-texts';

const runs = { seed: 11, numRuns: 300 };

test('the JSON scanner and the syntax check agree with JSON.parse and lookUp', () => {
  let scanned = 0;
  const property = fc.property(fc.subarray(FIELDS), fc.array(fc.tuple(object, damage)), (fields, records) => {
    const row = [];
    const scanner = new JsonScanner(fields, row, new JsonSyntax(), {
      deferred: [1, 2, 4].filter((slot) => slot < fields.length),
    });
    for (const [json, change] of [...records, ...records]) {
      const bytes = Buffer.from(json);
      if (change) bytes[1 + (change[0] % (bytes.length - 1))] = change[1];
      const stop = new JsonSyntax().value(bytes, 0, bytes.length, 0);
      const event = plainly(stop < 0 ? bytes : bytes.subarray(0, stop));
      expect(event !== undefined).toBe(stop > 0);
      const fast = scanner.scan(bytes, 0, bytes.length);
      if (fast < 0) continue;
      scanned++;
      scanner.complete();
      expect([fast, row]).toEqual([stop, fields.map((field) => lookUp(event, field))]);
    }
  });
  fc.assert(property, runs);
  expect(scanned).toBeGreaterThan(1000);
});

test('the JSON scanner reads every number, to the last bit', () => {
  const row = [];
  const scanner = new JsonScanner(['n'], row, new JsonSyntax());
  const property = fc.property(number, (digits) => {
    const bytes = Buffer.from(`{"n":${digits}}`);
    return scanner.scan(bytes, 0, bytes.length) === bytes.length && Object.is(row[0], parseJson(digits));
  });
  fc.assert(property, { ...runs, numRuns: 3000 });
});

test('the JSON scanner keeps up with new orders, escapes, nesting and endless new keys', () => {
  const row = [];
  const scanner = new JsonScanner(['a', 'b.c'], row, new JsonSyntax());
  for (let i = 0; i < 1500; i++) {
    const members = [`"k${i}":[1]`, `"a":"é\\n${i}"`, `"b":{"c":${i}}`];
    const bytes = Buffer.from(`{${i % 2 ? members : members.reverse()}}`);
    expect([scanner.scan(bytes, 0, bytes.length), ...row]).toEqual([bytes.length, `é\n${i}`, i]);
  }
});

test('the CSV scanner agrees with the plain splitter', () => {
  let scanned = 0;
  const row = [];
  const scanner = new CsvScanner(',', ['a', 'b', 'c'], [2, -1, 0], 'never', row);
  const piece = fc.constantFrom('1', 'xy', 'a', '', '"p,q"', '""', ' ', 'é', '"', ',', '\r');
  const cell = fc.array(piece, { maxLength: 2 }).map((pieces) => pieces.join(''));
  const property = fc.property(cell, cell, cell, fc.constantFrom('utf8', 'latin1'), (a, b, c, encoding) => {
    const bytes = Buffer.from(`${a},${b},${c}`, encoding);
    if (!scanner.scan(bytes, 0, bytes.length)) return;
    scanned++;
    const line = { bytes, start: 0, end: bytes.length, encoding: 'windows-1252' as const, next: () => NO_MORE };
    const cells = scanner.cells();
    expect(splitCells(line, ',', 3)).toEqual({ cells, end: bytes.length });
    expect(row).toEqual([cells[2] || null, null, cells[0] || null]);
  });
  fc.assert(property, { ...runs, numRuns: 3000 });
  expect(scanned).toBeGreaterThan(200);
});

test('interned texts are right when there are more than the table holds', () => {
  const texts = [new Interner(), new Interner(), new Interner()];
  const bytes = Buffer.alloc(16);
  let wrong = 0;
  for (let i = 0; i < 420_000; i++) {
    const text = `k${i % 300_000}`;
    if (texts[i % 3].read(bytes, 0, bytes.write(text)) !== text) wrong++;
  }
  expect(wrong).toBe(0);
});
