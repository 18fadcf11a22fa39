import fc from 'fast-check';
import { readFrames, release, retain } from '../../../src/io/kafka/protocol/frames';
import { settings } from '../../runtime/engine/worlds';

function frameOf(size, fill) {
  const frame = Buffer.alloc(4 + size, `${fill}-abcdefg`);
  frame.writeUInt32BE(size);
  return frame;
}

/** Plays the socket's part, reading at most so many bytes at a time. */
function feed(bytes, reads = [Infinity], onNonsense = () => {}) {
  const frames = [];
  const { buffer, callback } = readFrames((frame) => frames.push(frame), onNonsense);
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const into = buffer();
    const read = bytes.copy(into, 0, at, Math.min(bytes.length, at + reads[turn % reads.length]));
    at += read;
    if (!callback(read, into)) break;
  }
  return frames;
}

test('frames come out whole, however the reads fall', () => {
  const sizes = fc.array(fc.oneof(fc.nat(20), fc.integer({ min: 65_500, max: 65_600 }), fc.nat(1_500_000)), {
    maxLength: 5,
  });
  const reads = fc
    .array(fc.integer({ min: 1, max: 9 }), { maxLength: 4 })
    .chain((small) => fc.integer({ min: 20_000, max: 300_000 }).map((big) => [...small, big]));
  const property = fc.property(sizes, reads, (sizes, reads) => {
    const sent = sizes.map(frameOf);
    const got = feed(Buffer.concat(sent), reads);
    return got.length === sent.length && got.every((frame, i) => frame.equals(sent[i]));
  });
  fc.assert(property, settings(60));
});

test("a reply's memory is used again only after its last holder has released it", () => {
  const next = () => feed(frameOf(2_000_000, 1))[0];
  const reply = next();
  const parts = [reply.subarray(0, 10), reply.subarray(10)];
  parts.forEach(retain);
  release(parts[0]);
  expect(next().buffer === reply.buffer).toBe(false);
  release(parts[1]);
  expect(next().buffer === reply.buffer).toBe(true);
});

test('what is not Kafka is refused before any memory is set aside for it', () => {
  const onNonsense = jest.fn();
  expect(feed(Buffer.from('HTTP/1.1 400 Bad Request\r\n'), undefined, onNonsense)).toEqual([]);
  expect(onNonsense).toHaveBeenCalledTimes(1);
});
