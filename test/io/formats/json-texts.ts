// Generates JSON objects with awkward names, numbers, escapes and spaces, and damage for them.
import fc from 'fast-check';
import { decodeRecord } from '../../../src/base/code-pages';
import { parseJson } from '../../../src/rules/expr/json';

export const FIELDS = ['a', 'b', 'a.b', 'a.b.c', 'b.0', 'longer_key', 'é', '__proto__', 'c.a', 'length', ''];

const key = fc.constantFrom(...FIELDS, 'c', 'b.c', '0', 'longer_kex', '\\u0061', 'q\\"');
const space = fc.constantFrom('', '', '', ' ', '\r\n\t');
export const number = fc.oneof(
  fc.stringMatching(/^-?(0|[1-9]\d{0,19})(\.\d{1,24})?([eE][+-]?\d{1,3})?$/),
  fc.double({ noNaN: true, min: -1e6, max: 1e6 }).map(String),
  fc.constantFrom('9007199254740991', '9007199254740993', '-0', '900719925474099.3', '0.1'),
);
const escapes = fc.string({ unit: fc.constantFrom('\\', '"', 'path', 'u', '\n') });
const text = fc
  .oneof(fc.string(), escapes, fc.string({ unit: 'binary', maxLength: 3 }))
  .map((value) => JSON.stringify(value));
export const { object } = fc.letrec<Record<string, string>>((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, number, text, fc.constantFrom('true', 'false', 'null'), tie('object'), tie('list')),
  list: fc.array(tie('value'), { maxLength: 2 }).map((items) => `[${items}]`),
  object: fc
    .array(fc.tuple(key, tie('value'), space, space), { maxLength: 4 })
    .map((members) => `{${members.map(([name, value, s, t]) => `${s}"${name}"${t}:${s}${value}${t}`)}}`),
}));
export const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom(...Buffer.from('"\\,:{}[]0.e-\n x'), 0xe9)), {
  freq: 2,
});

export function plainly(bytes) {
  try {
    return parseJson(decodeRecord(bytes, 0, bytes.length, 'windows-1252'));
  } catch {
    return undefined;
  }
}
