// Holds the WebAssembly kernel to JSON.parse, the CSV decoder and the time parser, on valid and damaged bytes.
import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { jsonFormat } from '../../../src/io/formats/kernel/formats';
import { loadKernel } from '../../../src/io/formats/kernel/kernel';
import { MOST_IDS, MOST_INPUT } from '../../../src/io/formats/kernel/layout';
import { IdTrial, newSelection, Run } from '../../../src/io/formats/kernel/run';
import { timeSchema } from '../../../src/io/formats/options';
import { createTimeParser } from '../../../src/io/formats/time';
import { lookUp, toJson, toNumber } from '../../../src/rules/expr/value';
import { settings } from '../../runtime/engine/worlds';
import { open } from './decode';
import { damage, FIELDS, number, object, plainly } from './json-texts';

const kernel = loadKernel();

function scan(format, slots, records) {
  const parts = records.map((record) => Buffer.from(record));
  let at = 0;
  const ends = parts.map(({ length }) => (at += length));
  const run = new Run(kernel, slots);
  run.scanMessages(format, { bytes: Buffer.concat(parts), starts: [0, ...ends], ends }, 0, parts.length);
  const selection = newSelection();
  for (let i = 0; i < run.count; i++) if (!run.refused[i]) selection.records[selection.count++] = i;
  return { run, selection, taken: [...selection.records.subarray(0, selection.count)] };
}
const scanJson = (fields, records) => scan(jsonFormat(fields, 1e6), fields.length, records);
const quoted = (text) => JSON.stringify(text);

function damaged([text, change]) {
  const bytes = Buffer.from(text);
  if (change && bytes.length > 0) bytes[change[0] % bytes.length] = change[1];
  return bytes;
}

test('it accepts only valid JSON, and finds what lookUp finds', () => {
  let accepted = 0;
  const oneLine = object.map((text) => text.replaceAll('\r\n', ''));
  const anyDamage = fc.oneof(damage, fc.tuple(fc.nat(), fc.nat(255)));
  const records = fc.array(fc.tuple(oneLine, anyDamage).map(damaged), { maxLength: 20, size: 'max' });
  const property = fc.property(fc.subarray(FIELDS), records, (fields, all) => {
    const { run, taken } = scanJson(fields, all);
    for (const record of taken) {
      const event = plainly(all[record]);
      expect([isUtf8(all[record]), typeof event]).toEqual([true, 'object']);
      expect(fields.map((_, slot) => run.valueAt(slot, record))).toEqual(fields.map((field) => lookUp(event, field)));
      accepted++;
    }
  });
  fc.assert(property, settings(1500));
  expect(accepted).toBeGreaterThan(300);
});

test('it takes real shapes: nesting, escapes, any order, optional keys and other scripts', () => {
  const records = [
    String.raw`{"user": {"name": "Zoë \"Z\"", "ids": [1, {"a": null}]}, "path": "C:\\Windows\u0041", "n": 1e3}`,
    '{"n":-0.5,"user.name":"日本語 😀","a very long name that is not wanted":{}}',
    '{}',
  ];
  const { run, taken } = scanJson(['user.name', 'path', 'n'], records);
  expect(taken.map((record) => [0, 1, 2].map((slot) => run.valueAt(slot, record)))).toEqual([
    ['Zoë "Z"', 'C:\\WindowsA', 1000],
    ['日本語 😀', null, -0.5],
    [null, null, null],
  ]);
});

test('it knows valid UTF-8 from invalid', () => {
  const edges = fc.constantFrom(...Buffer.from('41808f909fa0bfc1c2e0edeff0f4f5', 'hex'));
  const texts = fc.array(fc.array(edges, { maxLength: 4 }), { minLength: 200, maxLength: 200 });
  const property = fc.property(texts, (all) => {
    const records = all.map((bytes) => Buffer.from([...Buffer.from('{"a":"'), ...bytes, ...Buffer.from('"}')]));
    expect(scanJson(['a'], records).taken).toEqual(records.flatMap((record, i) => (isUtf8(record) ? i : [])));
  });
  fc.assert(property, settings(200));
});

test('a record that is cut off at any byte is refused, and does not borrow from the next', () => {
  const bytes = Buffer.from(String.raw`{"a":"x\u00e9é","b":[true,false,null,-1.5e+3],"c":{"d":12}}`);
  const cuts = Array.from(bytes, (_, at) => [bytes.subarray(0, at), bytes.subarray(at)]).slice(1);
  const { taken } = scanJson(['a', 'c.d'], [...cuts.flat(), bytes]);
  expect(taken).toEqual([2 * cuts.length]);
});

test.each(['"', '[', '{"a":', '1', '\\\\', ' '])('input that is full of %s to its last byte is refused', (filler) => {
  const record = Buffer.alloc(MOST_INPUT, filler);
  record.write(filler === '\\\\' ? '{"a":"' : '{"a":');
  const { run, taken } = scanJson(['a'], [record, '{}']);
  expect([run.count, taken]).toEqual([1, []]);
});

test('it reads numbers, and numbers in texts, to the last bit', () => {
  const others = fc.constantFrom('true', 'false', 'null', '[]');
  const value = fc.oneof(number, number.map(quoted), fc.stringMatching(/^"[-+.e\d ]{0,6}"$/), others);
  const property = fc.property(fc.array(value, { minLength: 30, maxLength: 30 }), (values) => {
    const records = values.map((each) => `{"n":${each}}`);
    const { run, selection } = scanJson(['n'], records);
    const numbers = new Float64Array(1024);
    run.readNumbers(0, selection, numbers);
    expect([...numbers.subarray(0, values.length)]).toEqual(
      records.map((record) => toNumber(plainly(Buffer.from(record)).n) ?? NaN),
    );
  });
  fc.assert(property, settings(500));
});

test.each(['auto', 's', 'ms', 'us', 'ns'])('it reads times as the parser does, with the format %s', (format) => {
  const parser = createTimeParser(timeSchema.parse({ format }));
  const iso = fc.stringMatching(
    /^(19[67]\d|2[01]0[0-4]|9999)-[01]\d-[0-3]\d[T ][0-2]\d:[0-6]\d:[0-6]\d(\.\d{0,10})?(Z|[+-][0-2]\d:?[0-6]\d)?$/,
  );
  const digits = fc.stringMatching(/^[1-9](\d{9}|\d{12}|\d{15}|\d{18})$/);
  const value = fc.oneof(number, digits, digits.map(quoted), iso.map(quoted));
  let read = 0;
  const property = fc.property(fc.array(value, { minLength: 40, maxLength: 40 }), (values) => {
    const { run } = scanJson(
      ['t'],
      values.map((each) => `{"t":${each}}`),
    );
    const times = new Float64Array(1024);
    run.readTimes(0, format, times);
    const known = values.flatMap((_, i) => (Number.isNaN(times[i]) ? [] : i));
    expect(known.map((i) => times[i])).toEqual(known.map((i) => parser.parse(run.valueAt(0, i), 0)));
    read += known.length;
  });
  fc.assert(property, settings(300));
  expect(read).toBeGreaterThan(200);
});

test.each([',', '\t', '|'])('it reads CSV with %j as the decoder does', (delimiter) => {
  const cell = fc.oneof(
    fc.string({ unit: fc.constantFrom('x', '1', ' ', 'é', 'a long piece of text'), maxLength: 3 }),
    fc.string({ unit: fc.constantFrom('x', delimiter, '\t', ' '), maxLength: 3 }).map((text) => `"${text}"`),
    fc.constantFrom('one', 'Two', '"', '""""', '\r', '\0'),
  );
  const line = fc.array(cell, { minLength: 2, maxLength: 4 }).map((cells) => cells.join(delimiter));
  const read = (bytes) => {
    const { decoder, found } = open({ type: 'csv', delimiter, columns: ['one', 'two', 'three'] }, [
      'three',
      'none',
      'one',
    ]);
    for (const each of [Buffer.from(['1', '2', '3'].join(delimiter)), bytes]) decoder.message(each, 0, each.length);
    return { plain: decoder.plain(), found: found.slice(1) };
  };
  const { plain } = read(Buffer.alloc(0));
  let accepted = 0;
  const property = fc.property(
    fc.array(fc.tuple(line, damage).map(damaged), { maxLength: 40, size: 'max' }),
    (lines) => {
      const { run, taken } = scan(plain.format, 3, lines);
      for (const record of taken) {
        const row = [0, 1, 2].map((slot) => run.valueAt(slot, record));
        const json = plain.json(run.bytes, run.starts[record], run.ends[record]);
        expect(read(lines[record]).found).toMatchObject([{ row, json }]);
        accepted++;
      }
    },
  );
  fc.assert(property, settings(500));
  expect(accepted).toBeGreaterThan(30);
});

test('equal ids mean equal values, also while the table grows, fills up and starts again', () => {
  const trial = new IdTrial();
  const generations = new Set();
  const known = new Map();
  let [wrong, repeats] = [0, 0];
  for (let next = 0; next < 0.6 * MOST_IDS; next += 500) {
    const pairs = Array.from({ length: 1000 }, (_, i) => [
      i % 5 ? `k${next + (i % 500)}` : next + (i % 500),
      i % 2 ? 'x' : null,
    ]);
    const { run, selection } = scanJson(
      ['a', 'b'],
      pairs.map(([a, b]) => toJson({ a, b })),
    );
    generations.add(kernel.generation);
    run
      .jointIdsOf([0, 1], selection, trial)
      .slice(0, 1000)
      .forEach((id, record) => {
        const [name, value] = [kernel.generation * 1e6 + id, toJson(pairs[record])];
        if (id > 0 && known.has(name)) [repeats, wrong] = [repeats + 1, wrong + Number(known.get(name) !== value)];
        known.set(name, value);
      });
  }
  expect([wrong, generations.size > 1, repeats > MOST_IDS / 2]).toEqual([0, true, true]);
});
