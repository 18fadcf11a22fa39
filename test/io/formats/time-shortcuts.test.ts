import fc from 'fast-check';
import { timeSchema } from '../../../src/io/formats/options';
import { createTimeParser } from '../../../src/io/formats/time';
import { Civil } from '../../../src/io/formats/time/civil';
import { readAccessTime, readSyslogTime, readWritten } from '../../../src/io/formats/time/forms';
import { settings } from '../../runtime/engine/worlds';

function written(time) {
  const [, day, month, year, clock] = new Date(time).toUTCString().split(' ');
  return {
    syslog: `${month} ${day.replace(/^0/, ' ')} ${clock}`,
    access: `${day}/${month}/${year}:${clock} ${time % 2 ? '+0530' : '-0000'}`,
    local: new Date(time).toISOString().slice(0, 19),
  };
}

test.each([
  ['syslog', readSyslogTime],
  ['access', readAccessTime],
])('the quick reader of %s times agrees with the general one', (form, read) => {
  let taken = 0;
  const characters = fc.constantFrom(...'012369 :+-/aJ\t');
  const property = fc.property(fc.nat(2e9), fc.nat(50), characters, (seconds, at, character) => {
    const whole = written(seconds * 1001)[form];
    const text = at < whole.length ? whole.slice(0, at) + character + whole.slice(at + 1) : whole;
    const [quick, general] = [new Civil(), new Civil()];
    if (!read(text, quick)) return;
    taken++;
    expect(readWritten(text, general)).toBe(true);
    expect(quick).toEqual(general);
  });
  const runs = settings(5000);
  fc.assert(property, runs);
  expect(taken).toBeGreaterThan(runs.numRuns / 3);
});

test('remembering the last text changes no time and no saved state', () => {
  // The clocks go back in Berlin, New Year, and an ordinary day.
  const starts = fc.constantFrom(Date.UTC(2025, 9, 26, 2), Date.UTC(2026, 0, 1), Date.UTC(2026, 2, 30));
  const steps = fc.constantFrom(0, 0, 0, 0, 1e3, 12e5, -12e5, 36e5, -36e5, 864e5, 35 * 864e5, -35 * 864e5);
  const lines = fc.array(
    fc.tuple(steps, fc.constantFrom(0, 0, 0, 36e5, 200 * 864e5, -200 * 864e5, 365 * 864e5), fc.nat(5), fc.nat(3)),
    {
      minLength: 5,
      maxLength: 20,
    },
  );
  const property = fc.property(
    starts,
    fc.constantFrom('syslog', 'local'),
    fc.constantFrom(undefined, 2025),
    lines,
    (time, form, year, input) => {
      const options = timeSchema.parse({ zone: 'Europe/Berlin', year });
      const [remembering, plain] = [createTimeParser(options), createTimeParser(options)];
      const seen = [[], []];
      let now = time;
      for (const [step, wait, action, copies] of input) {
        const text = written((time += step))[form];
        now += wait;
        [remembering, plain].forEach((parser, index) => {
          for (let copy = 0; copy <= copies; copy++) {
            if (parser === plain) parser.parse('', now);
            seen[index].push(parser.parse(text, now));
            if (action === 0) parser.explain('Feb 30 01:02:03');
            else if (action > 1 || copy > 0) parser.accept();
            seen[index].push(parser.save());
          }
        });
      }
      expect(JSON.stringify(seen[0])).toBe(JSON.stringify(seen[1]));
    },
  );
  fc.assert(property, settings(1000));
});
