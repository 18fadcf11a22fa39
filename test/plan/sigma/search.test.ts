import { Search } from '../../../src/plan/sigma/search';

test('the result is the same whether a text is new, cached, evicted, too long to cache, or in a field that never repeats', () => {
  const digits = ['7', '42', '100'];
  const search = new Search(digits.map((text) => [{ text, atStart: false, atEnd: false }, text]));
  const repeating = Array.from({ length: 30_000 }, (_, n) => String(n % 3 === 0 ? n : n % 50));
  const unique = Array.from({ length: 150_000 }, (_, n) => `x${n}`);
  const wrong = [...repeating, ...unique, `${'x'.repeat(600)}42`, ...repeating].filter((text) => {
    const found = new Set();
    search.run(text, (outputs) => outputs.forEach((output) => found.add(output)));
    return digits.some((literal) => text.includes(literal) !== found.has(literal));
  });
  expect(wrong).toEqual([]);
});
