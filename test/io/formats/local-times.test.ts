// Times with no zone or no year: the hour that comes twice, New Year, gaps, and stray dates.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { timeSchema } from '../../../src/io/formats/options';
import { createTimeParser } from '../../../src/io/formats/time';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const NOW = '2026-12-24T12:00Z';
const SYSLOG = 'MMM d HH:mm:ss';
const written = (time, zone = 'UTC', form = SYSLOG) => DateTime.fromMillis(time, { zone, locale: 'en' }).toFormat(form);

/** Reads as a reader does, once straight through and once with a restart before every line. */
function readAll(lines, options, now = Date.parse(NOW), saved = undefined) {
  const time = timeSchema.parse(options);
  const read = (parser, line) => {
    const parsed = parser.parse(line, now);
    if (parsed <= now + time.max_future) parser.accept();
    return parsed;
  };
  const steady = createTimeParser(time, saved);
  const times = lines.map((line) => read(steady, line));
  const restarted = lines.map((line) => {
    const parser = createTimeParser(time, saved);
    const parsed = read(parser, line);
    saved = JSON.parse(JSON.stringify(parser.save()));
    return parsed;
  });
  expect(restarted).toEqual(times);
  return times;
}

describe('the hour that comes twice', () => {
  const berlin = (lines, now = NOW) =>
    readAll(
      lines.split(', ').map((line) => (line.includes(' ') ? line : `Oct 26 ${line}`)),
      { zone: 'Europe/Berlin', year: 2025 },
      Date.parse(now),
    )
      .map((time) => written(time, 'UTC', 'HH:mm'))
      .join(', ');

  test.each([
    ['in order', '02:30, 02:59, 02:10, 03:00', '00:30, 00:59, 01:10, 02:00'],
    ['disorder at the change', '02:58, 02:00, 02:59, 02:01', '00:58, 01:00, 00:59, 01:01'],
    ['disorder at the start', '02:00, 01:59, 02:01', '00:00, 23:59, 00:01'],
    ['disorder at the end', '01:50, 03:00, 02:59', '23:50, 02:00, 01:59'],
    ['a very late line', '02:10, 03:00, 04:00, 02:12', '00:10, 02:00, 03:00, 01:12'],
    ['a boot', '02:59, Jan 1 00:00, 02:01', '00:59, 23:00, 01:01'],
    ['a later date', '02:10, Nov 20 12:00, 02:11', '00:10, 11:00, 00:11'],
    ['a fast host', '02:10, 03:30, 02:11', '00:10, 02:30, 00:11'],
    ['a slow host', '02:59, 00:59, 01:00, 02:00', '00:59, 22:59, 23:00, 01:00'],
    ['the change of another year', '02:59, 2024-10-27 02:10, 02:01', '00:59, 00:10, 01:01'],
  ])('%s', (_, lines, expected) => expect(berlin(lines)).toBe(expected));

  test.each([
    ['00:20', '00:19'],
    ['01:20', '01:19'],
    ['09:00', '00:19'],
  ])('a first line, when the clock shows %s UTC', (clock, expected) => {
    expect(berlin('02:19', `2025-10-26T${clock}Z`)).toBe(expected);
    expect(berlin('Jan 1 00:00, 02:19', `2025-10-26T${clock}Z`)).toBe(`23:00, ${expected}`);
  });

  test('does not take a reading that is in the future', () => {
    expect(berlin('02:50, 02:15', '2025-10-26T00:51Z')).toBe('00:50, 00:15');
  });

  test('reads every form in every zone, with disorder and stray lines', () => {
    const changes = fc.constantFrom(
      ['Europe/Berlin', '2025-10-26T01:00Z'],
      ['Europe/Berlin', '2025-03-30T01:00Z'],
      ['America/New_York', '2025-11-02T06:00Z'],
      ['America/Santiago', '2025-04-06T03:00Z'],
      ['Australia/Lord_Howe', '2025-04-05T15:00Z'],
      ['Pacific/Chatham', '2025-04-05T14:00Z'],
      ['Antarctica/Troll', '2025-10-26T01:00Z'],
    );
    const forms = fc.constantFrom([SYSLOG], ["yyyy-MM-dd'T'HH:mm:ss"], Array(2).fill('dd/MM/yyyy HH:mm:ss'));
    const step = fc.record({ gap: fc.nat(480), delay: fc.nat(300), stray: fc.option(fc.nat(11), { freq: 2 }) });
    const steps = fc.array(step, { minLength: 80, maxLength: 100 });
    const property = fc.property(changes, forms, steps, ([zone, change], [form, format], log) => {
      let clock = Date.parse(change) - 130 * MINUTE;
      const lines = log.flatMap(({ gap, delay, stray }) => {
        const time = (clock += gap * 1000) - delay * 1000;
        const strays = stray === null ? [] : [{ text: written(Date.UTC(2025, stray, 15), zone, form) }];
        return [{ text: written(time, zone, form), time }, ...strays];
      });
      expectRealTimes(lines, { zone, format, year: 2025 });
    });
    fc.assert(property, { seed: 16, numRuns: 60 });
  });
});

/** Lines with no `time` are stray. */
function expectRealTimes(lines, options, now = undefined) {
  const times = readAll(
    lines.map(({ text }) => text),
    options,
    now,
  );
  const show = (time, i) => `${lines[i].text} ${lines[i].time ? new Date(time).toISOString() : 'stray'}`;
  expect(times.map(show)).toEqual(lines.map(({ time }, i) => show(time, i)));
}

describe('times without a year', () => {
  const years = (lines, options, now = NOW, saved = undefined) =>
    readAll(
      lines.split(', ').map((line) => (line.includes(':') ? line : `${line} 00:00:12`)),
      options,
      Date.parse(now),
      saved,
    )
      .map((time) => written(time, options.zone, 'yy'))
      .join(' ');

  test.each([
    ['a boot in the middle', 'Aug 10, Jan 1, Aug 10', '24 24 24'],
    ['a boot first', 'Jan 1, Aug 10', '24 24'],
    ['a boot before December', 'Jan 1, Dec 20, Dec 31, Jan 1', '24 24 24 25'],
    ['a long boot before December', 'Jan 1, Jan 1 09:00, Dec 20', '24 24 24'],
    ['a boot in December', 'Dec 9, Dec 10, Jan 1, Dec 10, Dec 31, Jan 1, Jan 2', '24 24 24 24 24 25 25'],
    ['a boot after a gap', 'Oct 9, Oct 10, Jan 1, Feb 20', '24 24 24 25'],
    ['another date first', 'Nov 3, Mar 5, Mar 6', '24 24 24'],
    ['a later date in the middle', 'Feb 1, Feb 2, Nov 3, Feb 2', '24 24 24 24'],
    ['two stray dates in turn', 'Aug 1, Aug 2, Nov 3, Jan 9, Nov 3, Jan 9, Aug 2', '24 24 24 25 24 25 24'],
    [
      'stray dates among the first lines',
      'Oct 26, Mar 15, Oct 26, Apr 15, Oct 26, Jan 15, Oct 26',
      '24 24 24 24 24 25 24',
    ],
    ['a stray date before a gap', 'Aug 1, Aug 2, Jan 20, Oct 1', '24 24 25 24'],
    ['a stray date at New Year', 'Dec 31 23:59, Jun 5, Jan 1, Jun 5, Jan 1', '24 24 25 24 25'],
    ['disorder at New Year', 'Jan 1, Dec 31 23:59, Jan 1', '24 23 24'],
    ['a quiet end of the year', 'Dec 19, Dec 20, Jan 1 09:00', '24 24 25'],
    ['a gap within the year', 'Feb 1, Feb 2, Dec 30, Jan 1, Jan 2', '24 24 24 25 25'],
    ['a gap across New Year', 'Oct 1, Oct 2, Mar 3, Mar 4', '24 24 25 25'],
    ['a line every quarter', 'Feb 5, May 5, Aug 5, Nov 5, Feb 5, May 5, Aug 5', '24 24 24 24 25 25 25'],
  ])('with a year given: %s', (_, lines, expected) => expect(years(lines, { year: 2024 })).toBe(expected));

  test.each([
    ['a boot before December', NOW, 'Jan 1, Dec 20', '26 26'],
    ['a boot in December', NOW, 'Dec 20, Dec 21, Jan 1, Dec 21', '26 26 26 26'],
    ['a boot on the last day', '2026-12-31T12:00Z', 'Jan 1, Dec 30, Dec 31, Jan 1', '26 26 26 26'],
    ["a boot before last year's log", '2026-03-02T10:00Z', 'Jan 1, Aug 10', '26 25'],
    ["a boot in last year's log", '2026-03-02T10:00Z', 'Aug 10, Jan 1, Aug 10', '25 25 25'],
    ['a date ahead of the clock', NOW, 'Dec 20, Dec 21, Jan 15, Dec 21', '26 26 26 26'],
    ['a gap of eight months', '2026-03-02T10:00Z', 'Jun 1, Jun 2, Feb 5', '25 25 26'],
    ['a live New Year after a gap', '2027-01-01T00:01Z', 'Aug 1, Aug 2, Jan 1', '26 26 27'],
  ])('by the clock: %s', (_, now, lines, expected) => expect(years(lines, {}, now)).toBe(expected));

  test('knows a boot west of Greenwich', () => {
    expect(years('Aug 10, Dec 31 19:00:12, Aug 10', { year: 2024, zone: 'America/New_York' })).toBe('24 23 24');
  });

  test('follows the clock when a live log resumes after a long gap', () => {
    expect(years('Dec 24 12:00', {}, NOW, { month: 2025 * 12 + 11 })).toBe('26');
    expect(years('Mar 2 10:00', { year: 2025 }, '2026-03-02T10:00Z', { month: 2025 * 12 + 6 })).toBe('26');
    expect(years('Dec 24 12:00', { year: 2025 }, NOW, { month: 2025 * 12 + 11 })).toBe('25');
  });

  test.each([{}, { year: 2017 }])('carries on from a state that has only the month, with %j', (options) => {
    expect(years('Jan 1, Dec 31, Jan 2', options, NOW, { month: 2020 * 12 + 11 })).toBe('21 20 21');
    expect(years('Jan 1, Aug 10', options, NOW, { month: 2020 * 12 + 7 })).toBe('20 20');
  });

  test('a boot of any date, at any place, changes no other line', () => {
    const gaps = fc.oneof(
      { weight: 6, arbitrary: fc.nat(10 * MINUTE) },
      { weight: 3, arbitrary: fc.nat(2 * DAY) },
      { weight: 1, arbitrary: fc.nat(15 * DAY) },
    );
    const day = fc.oneof(fc.nat(364), fc.integer({ min: 345, max: 364 }));
    const logs = fc.record({
      start: day,
      steps: fc.array(gaps, { minLength: 5, maxLength: 20 }),
      longGap: fc.record({ at: fc.integer({ min: 2, max: 40 }), days: fc.nat(130) }),
      boot: fc.record({ at: fc.nat(5).chain((n) => fc.nat(n * 4)), day: fc.oneof(fc.constant(0), day) }),
      bootLines: fc.constantFrom(1, 1, 1, 200),
      hasYear: fc.boolean(),
    });
    const property = fc.property(logs, ({ start, steps, longGap, boot, bootLines, hasYear }) => {
      const dayOf2022 = (n) => Date.UTC(2022, 0, 1 + n);
      const times = [dayOf2022(start) + 10 * HOUR, dayOf2022(start) + 12 * HOUR];
      for (const step of steps) {
        const gap = times.length === longGap.at ? longGap.days * DAY : 0;
        times.push(times.at(-1) + gap + Math.floor(step / 1000) * 1000);
      }
      // The cases that the manual lists as impossible to tell apart.
      const resumesAtNewYear = (time, i) => written(time).startsWith('Jan 1 ') && time - times[i - 1] > 2 * DAY;
      fc.pre(!times.some(resumesAtNewYear));
      fc.pre(!(hasYear && boot.at === 0 && start + 365 - boot.day <= 93));

      const lines: object[] = times.map((time) => ({ text: written(time), time }));
      const strays = Array.from({ length: bootLines }, (_, i) => ({ text: written(dayOf2022(boot.day) + i * 1000) }));
      lines.splice(boot.at, 0, ...strays);
      expectRealTimes(lines, hasYear ? { year: 2022 } : {}, hasYear ? undefined : times.at(-1) + 5 * HOUR);
    });
    fc.assert(property, { seed: 16, numRuns: 400 });
  });
});

test('the state of an ordinary log seldom changes, so that workers can guess it', () => {
  const parser = createTimeParser(timeSchema.parse({ zone: 'Europe/Berlin', year: 2025 }));
  const days = new Set();
  for (let time = Date.UTC(2025, 8, 10); time < Date.UTC(2026, 0, 20); time += 20 * MINUTE) {
    const before = parser.save();
    expect(parser.parse(written(time, 'Europe/Berlin'), Date.parse(NOW))).toBe(time);
    parser.accept();
    if (!isDeepStrictEqual(parser.save(), before)) days.add(written(time, 'Europe/Berlin', 'MMM d'));
  }
  expect([...days]).toEqual(['Sep 10', 'Oct 1', 'Oct 25', 'Oct 26', 'Nov 1', 'Dec 1', 'Dec 29', 'Jan 1']);
});
