// Confluent's framing of a message: a zero, then the schema's id in four bytes, then the record.

export const FRAME_BYTES = 5;

export const idAt = (bytes: Buffer, start: number, end: number): number | undefined =>
  end - start >= FRAME_BYTES && bytes[start] === 0 ? bytes.readUInt32BE(start + 1) : undefined;

/** Where the JSON of a message starts. JSON needs no schema, so a frame is skipped. Other zeros in front are padding. */
export function jsonStart(bytes: Buffer, start: number, end: number): number {
  if (bytes[start] !== 0) return start;
  let at = start + FRAME_BYTES;
  while (at < end && bytes[at] <= 0x20) at++;
  return at < end && '{['.includes(String.fromCharCode(bytes[at])) ? at : start;
}
