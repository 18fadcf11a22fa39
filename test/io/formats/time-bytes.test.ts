import fc from 'fast-check';
import { timeSchema } from '../../../src/io/formats/options';
import { createTimeParser } from '../../../src/io/formats/time';
import { readTime } from '../../../src/io/formats/time/bytes';
import { settings } from '../../runtime/engine/worlds';

const isoTimes = fc
  .tuple(fc.integer({ min: 0, max: 1.1e14 }), fc.stringMatching(/^(\.\d{0,11})?$/))
  .map(([time, fraction]) => `${new Date(time).toISOString().slice(0, 19)}${fraction}Z`);
const damaged = fc
  .tuple(isoTimes, fc.nat(22), fc.constantFrom(...'0123369 :-TZ.x/'))
  .map(([text, at, character]) => text.slice(0, at) + character + text.slice(at + 1));

test('a time read from bytes is the time that its text gives', () => {
  let taken = 0;
  const texts = fc.oneof(isoTimes, damaged, fc.stringMatching(/^\d{1,19}$/));
  const property = fc.property(texts, fc.constantFrom('auto', 's', 'us', 'yyyyMMddHHmmss'), (text, format) => {
    const parser = createTimeParser(timeSchema.parse({ format }));
    const row = [null];
    if (!readTime(Buffer.from(`,${text}0Z`), 1, 1 + text.length, row, { slot: 0, format })) return;
    taken++;
    expect(parser.parse(row[0], 0)).toBe(parser.parse(text, 0));
  });
  const runs = settings(10_000);
  fc.assert(property, runs);
  expect(taken).toBeGreaterThan(runs.numRuns / 5);
});
