// Turns a pipeline file's bytes into text, in whichever encoding an editor saved it.
import { isUtf8 } from 'node:buffer';
import { decodeLegacy } from './code-pages';

/** Without a byte-order mark, and with `\n` for every kind of line end. */
export function decodeText(bytes: Buffer): string {
  return decode(bytes)
    .replace(/^\ufeff/, '')
    .replace(/\r\n?/g, '\n');
}

function decode(bytes: Buffer): string {
  const pairs = bytes.subarray(0, bytes.length & ~1);
  // Without a byte-order mark, a zero byte shows UTF-16, because the first character of any pipeline is ASCII.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0) return pairs.toString('utf16le');
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0)
    return Buffer.from(pairs).swap16().toString('utf16le');
  if (isUtf8(bytes)) return bytes.toString('utf8');
  return decodeLegacy(bytes, 'windows-1252');
}
