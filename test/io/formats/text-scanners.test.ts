import fc from 'fast-check';
import { formatSchema } from '../../../src/io/formats/options';
import { AccessDecoder } from '../../../src/io/formats/text/access';
import { SyslogDecoder } from '../../../src/io/formats/text/syslog';
import { toJson } from '../../../src/rules/expr/value';
import { settings } from '../../runtime/engine/worlds';
import { open } from './decode';

const FORMATS = {
  syslog: {
    Decoder: SyslogDecoder,
    names: 'timestamp host program pid message facility severity msgid structured_data',
    lines: [
      'Jan  5 10:00:00 gate sshd[101]: Failed password for root from 203.0.113.9 port 40001 ssh2',
      '<38>Dec 15 10:00:01 gate sudo:   ada : "x" \\ é',
      'Jan  5 10:00:00.5 gate kernel: [1.2] x',
      'Jan 15 10:00:01 ::1 a[1]:b',
      'Jan 15 10:00:01 - : no tag',
      'Jan 15 10:00:01 gate a: message repeated 2 times: [ b]',
      '2026-01-05T10:00:00.123456+01:00 gate CRON[7]: x',
      '<191>2026-01-05T10:00:00Z h k: x',
      '<165>1 2026-01-05T10:00:00.003Z gate app 12 ID47 [a@1 b="c]" d="é"][e] text',
      '<0>1 2026-01-05T10:00:00Z g a 1 I [a b="c]"][e] \ufefftext',
      '1 - - - - - [a b="c"] text',
      '1 - - - - - - x',
    ],
  },
  access: {
    Decoder: AccessDecoder,
    names: 'client user timestamp method path protocol status bytes referrer agent',
    lines: [
      '203.0.113.9 - - [05/Jan/2026:10:00:00 +0000] "GET /a/long/path?b=[c] HTTP/1.1" 200 512 "http://é/" "curl \\"8\\""',
      '::1 id ada [15/Jan/2026:10:00:01 -0530] "POST - HTTP/2.0" 004 - "-" "-" 12',
      '10.0.0.1 - - [05/Jan/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 5 "http://a/" "Mozilla/5.0 (X11; Linux)" ""',
      '- - - [05/Jan/2026:10:00:00 +0000] "GET / HTTP/1.0" 301 012345678901234',
      'a - b [05/Jan/2026:10:00:00 +0000] "A / HTTP/1.0" 200 0 "cut',
    ],
  },
};

const pieces = fc.oneof(
  fc.constantFrom('', ...' \t\r\n\0:[]<>"\\-+./019aZT\x7f\u00a0é\ufeff😀', ': ', '  ').map((text) => Buffer.from(text)),
  fc.constantFrom(0x80, 0xe9, 0xef, 0xff).map((byte) => Buffer.of(byte)),
);
const edits = fc.array(fc.tuple(fc.nat(9999), fc.constantFrom(0, 1, 1, 2, 1000), pieces), { maxLength: 2 });

function damage(line, changes) {
  let bytes = Buffer.from(line);
  for (const [place, removed, piece] of changes) {
    const at = place % (bytes.length + 1);
    bytes = Buffer.concat([bytes.subarray(0, at), piece, bytes.subarray(at + removed)]);
  }
  return bytes;
}

/** Each line is a message, followed by bytes that would complete it if the decoder read past its end. */
function decode(Decoder, type, fields, deferred, lines) {
  const [row, found] = [[], []];
  const event = () => {
    const early = row.map((value, slot) => (deferred.includes(slot) ? value === null : value));
    const json = decoder.json();
    decoder.complete();
    return found.push({ early, row: [...row], json }) > 0;
  };
  const invalid = (reason, raw) => found.push({ reason, raw }) > 0;
  const decoder = new Decoder(formatSchema.parse(type), { fields, deferred, row, consumer: { event, invalid } });
  for (const [bytes, whole] of lines)
    decoder.message(Buffer.concat([Buffer.from(' '), bytes, whole.subarray(bytes.length)]), 1, 1 + bytes.length, true);
  return found;
}

test.each(Object.entries(FORMATS))('fields added to %s are those that plain JSON would have', (type, format) => {
  let quick = 0;
  const texts = fc.oneof(fc.stringMatching(/^[\w .]*$/), fc.string({ unit: 'binary', maxLength: 3 }));
  const long = fc.integer({ min: 16_100, max: 16_400 }).map((length) => 'x'.repeat(length));
  const values = fc.oneof(texts, texts, long, fc.constantFrom(null, true, 1.5, 2n ** 60n, [1], ['"'], { a: 1 }));
  const names = fc.constantFrom('ip', 'a.b', 'n', 'x"', 'long_name', 'é', 'timestamp');
  const fields = fc.uniqueArray(fc.tuple(names, values), { selector: ([name]) => name, maxLength: 2 });
  const property = fc.property(fc.constantFrom(...format.lines), fields, (line, entries) => {
    const added = entries.map(([name, value]) => ({ name, read: () => value }));
    const event = () => {
      const json = decoder.jsonWith(added);
      if (json === undefined) return true;
      quick++;
      expect(json).toBe(toJson({ ...JSON.parse(decoder.json()), ...Object.fromEntries(entries) }));
      return true;
    };
    const decoder = new format.Decoder(formatSchema.parse(type), { fields: [], row: [], consumer: { event } });
    decoder.stream(Buffer.from(line), true);
  });
  const runs = settings(1500);
  fc.assert(property, runs);
  expect(quick).toBeGreaterThan(runs.numRuns / 10);
});

test.each(Object.entries(FORMATS))('scanning %s as bytes gives what parsing its text gives', (type, format) => {
  const counts = { true: 0, false: 0 };
  class Plain extends format.Decoder {
    scan() {
      return false;
    }
  }
  class Counted extends format.Decoder {
    scan(...line) {
      const taken = super.scan(...line);
      counts[taken]++;
      return taken;
    }
  }
  const lines = fc
    .tuple(fc.constantFrom(...format.lines), edits)
    .map(([line, changes]) => [damage(line, changes), Buffer.from(line)]);
  const property = fc.property(
    fc.shuffledSubarray([...format.names.split(' '), 'other', 'host.name', 'path.0']),
    fc.subarray([...Array(13).keys()]),
    fc.array(lines, { minLength: 10, maxLength: 20 }),
    (fields, deferred, input) => {
      const [fast, plain] = [Counted, Plain].map((Decoder) => decode(Decoder, type, fields, deferred, input));
      expect(JSON.stringify(fast)).toBe(JSON.stringify(plain));
    },
  );
  fc.assert(property, settings(2000));
  expect(counts.true).toBeGreaterThan(counts.false / 5);
  expect(counts.false).toBeGreaterThan(counts.true / 4);
});

test.each(Object.entries(FORMATS))('a line of %s in a larger buffer is read as it is alone', (type, format) => {
  const lines = fc.array(fc.tuple(fc.constantFrom(...format.lines), edits), { minLength: 1, maxLength: 6 });
  const property = fc.property(lines, fc.constantFrom('\n', '\r\n', '\n\n'), (input, ending) => {
    const bytes = Buffer.concat(input.flatMap(([line, changes]) => [damage(line, changes), Buffer.from(ending)]));
    const [within, alone] = [0, 1].map(() => open({ type, max_record: 100 }, ['timestamp']));
    for (let start = 0, end; (end = bytes.indexOf('\n', start) + 1) > 0; start = end)
      expect(within.decoder.streamLine(bytes, start, end)).toBe(
        alone.decoder.stream(bytes.subarray(start, end), false),
      );
    expect([within.found, within.decoder.save()]).toEqual([alone.found, alone.decoder.save()]);
  });
  fc.assert(property, settings(500));
});
