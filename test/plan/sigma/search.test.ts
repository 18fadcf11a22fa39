import fc from 'fast-check';
import { DeferredText } from '../../../src/io/formats/deferred';
import { Search } from '../../../src/plan/sigma/search';

const searchFor = (literals) => new Search(literals.map((text) => [{ text, atStart: false, atEnd: false }, text]));

const bytes = Buffer.alloc(1000);
const deferred = new DeferredText({ bytes, view: new DataView(bytes.buffer, bytes.byteOffset) });
const WAYS = {
  strings: (search, text) => search.inText(text),
  bytes: (search, text) => (deferred.set(1, 1 + bytes.write(text, 1), 'ascii'), search.inBytes(deferred)),
};

test.each(Object.keys(WAYS))(
  'in %s, the result is the same whether a text is new, cached, evicted, too long to cache, or in a field that never repeats',
  (way) => {
    const digits = ['7', '42', '100'];
    const search = searchFor(digits);
    const repeating = Array.from({ length: 30_000 }, (_, n) => String(n % 3 === 0 ? n : n % 50));
    const unique = Array.from({ length: 150_000 }, (_, n) => `x${n}`);
    const long = Array.from({ length: 4000 }, (_, n) => String(n % 1000).padStart(400 + (n % 200), 'x'));
    const wrong = [...long, ...repeating, ...unique, ...repeating].filter((text) => {
      const { outputs } = WAYS[way](search, text);
      const isOdd = () => /[13579]$/.test(text);
      if (search.verdict('odd', isOdd) !== isOdd()) return true;
      return digits.some((literal) => text.includes(literal) !== outputs.some((list) => list.includes(literal)));
    });
    expect(wrong).toEqual([]);
  },
);

test('a text that returns is tested only twice, among any number of texts that do not', () => {
  const search = searchFor(['7']);
  let tests = 0;
  for (let n = 0; n < 20_000; n++) {
    WAYS.bytes(search, n < 2 || n % 2 ? 'usual' : `new ${n}`);
    search.verdict('7', () => ++tests > 0);
  }
  expect(tests).toBe(1 + 10_000);
});

test('sampling a text never hides a long literal, wherever it lies and in any case', () => {
  const hex = (minLength, maxLength) =>
    fc.string({ unit: fc.constantFrom(...'0189abef=_'), minLength, maxLength, size: 'max' });
  let [present, ruledOut] = [0, 0];
  const property = fc.property(
    fc.array(hex(15, 45), { minLength: 1, maxLength: 3 }),
    hex(0, 70),
    hex(0, 9),
    (literals, before, after) => {
      const search = searchFor(literals);
      for (const middle of [literals[0], literals[0].toUpperCase(), literals[0].slice(1), '']) {
        for (const text of [before + middle + after, before + middle, middle]) {
          const expected = literals.filter((literal) => text.toLowerCase().includes(literal));
          const found = WAYS.bytes(search, text).outputs.flat();
          if (literals.some((literal) => found.includes(literal) !== expected.includes(literal))) return false;
          present += expected.length;
          ruledOut += Number(search['sieve'].rulesOut(deferred));
        }
      }
      return true;
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
  expect(Math.min(present, ruledOut)).toBeGreaterThan(1000);
});

test('an id always means the same literals, even after findings have been forgotten', () => {
  const letters = [...'abcdefghijklmn'];
  const search = searchFor(letters);
  const meanings = new Map();
  for (let n = 0; n < 20_000; n++) {
    const text = letters.filter((_, bit) => (n >> bit) & 1).join('');
    const { id, outputs } = search.inText(text);
    if (outputs.flat().sort().join('') !== text || (meanings.get(id) ?? text) !== text)
      throw new Error(`wrong: ${text}`);
    meanings.set(id, text);
  }
  expect(search['findings'].size).toBeLessThan(8192);
});
