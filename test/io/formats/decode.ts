// Drives a decoder as the reader does, and collects what it finds.
import { pack, unpack } from 'msgpackr';
import { createDecoder } from '../../../src/io/formats';
import { formatSchema } from '../../../src/io/formats/options';
import { parseJson } from '../../../src/rules/expr/json';

export function open(format, fields = [], { saved = undefined, found = [], room = true } = {}) {
  const row = [];
  const decoder = createDecoder(formatSchema.parse(format), {
    fields,
    row,
    saved,
    consumer: {
      event: (line) => (found.push({ line, row: [...row], json: decoder.json() }), room),
      invalid: (reason, raw, line) => (found.push({ line, reason, raw }), room),
    },
  });
  return { decoder, found };
}

/** Feeds the input in chunks, cycling through the given sizes. With `restart`, every call uses a new decoder. */
export function stream(format, input, fields = [], { sizes = [Infinity], restart = false, room = true } = {}) {
  const bytes = Buffer.from(input);
  const found = [];
  let { decoder } = open(format, fields, { found, room });
  for (let done = 0, given = 0, turn = 0; ; turn++) {
    const last = given === bytes.length;
    const used = decoder.stream(bytes.subarray(done, given), last);
    done += used;
    if (last && done === bytes.length) return found;
    if (last && used === 0 && turn > 3 * bytes.length) throw new Error('the decoder is stuck');
    if (restart) ({ decoder } = open(format, fields, { found, room, saved: unpack(pack(decoder.save())) }));
    given = Math.min(bytes.length, given + sizes[turn % sizes.length]);
  }
}

/** Like `stream`, but also checks that feeding byte by byte, with restarts, gives the same result. */
export function read(format, input, fields = []) {
  const found = stream(format, input, fields);
  expect(stream(format, input, fields, { sizes: [1], restart: true, room: false })).toEqual(found);
  return found;
}

/** Each message lies between bytes that would change its meaning if the decoder read outside the message. */
export function messages(format, inputs, fields = []) {
  const { decoder, found } = open(format, fields);
  for (const input of inputs) {
    const bytes = Buffer.concat([Buffer.from('"\r'), Buffer.from(input), Buffer.from('1"}\n')]);
    decoder.message(bytes, 2, bytes.length - 4);
  }
  return found;
}

export const rows = (found) => found.map((item) => item.row ?? 'invalid');
export const events = (found) => found.map((item) => (item.json ? parseJson(item.json) : 'invalid'));
