// Decodes bytes to text. A record is read as UTF-8 if all of it is valid UTF-8, and otherwise in a legacy code page.
import { isUtf8 } from 'node:buffer';
import { MAX_RAW_BYTES } from './limits';

/** Each code page has one byte per character and agrees with ASCII, so records can be split before decoding. */
export const CODE_PAGES = [
  'windows-1250',
  'windows-1251',
  'windows-1252',
  'windows-1253',
  'windows-1254',
  'windows-1255',
  'windows-1256',
  'windows-1257',
  'iso-8859-2',
  'iso-8859-15',
  'koi8-r',
  'macintosh',
] as const;
export type CodePage = (typeof CODE_PAGES)[number];

/** Bytes 0x80 to 0x9f. Some releases of Node decode Windows-1252 as Latin-1, which differs only here. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

export function decodeLegacy(bytes: Buffer, page: CodePage): string {
  if (page !== 'windows-1252') return new TextDecoder(page).decode(bytes);
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
}

export function decodeRecord(bytes: Buffer, start: number, end: number, page: CodePage): string {
  const text = bytes.toString('utf8', start, end);
  if (!text.includes('\ufffd')) return text;
  const record = bytes.subarray(start, end);
  return isUtf8(record) ? text : decodeLegacy(record, page);
}

/** Decodes the first MAX_RAW_BYTES of an unreadable record, for the `raw` field of its `invalid` record. */
export function decodeRaw(bytes: Buffer, start: number, end: number, page: CodePage): string {
  const cut = Math.min(end, start + MAX_RAW_BYTES);
  // A cut inside a character would make all of a UTF-8 record look like legacy text.
  for (let whole = cut; whole > start && whole > cut - 4; whole--) {
    if (isUtf8(bytes.subarray(start, whole))) return bytes.toString('utf8', start, whole);
    if (end < start + MAX_RAW_BYTES) break;
  }
  return decodeLegacy(bytes.subarray(start, cut), page);
}

export function hasBom(bytes: Buffer, at: number, end: number): boolean {
  return at + 3 <= end && bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
}

export function tooLarge(maxRecord: number): string {
  return `the record is larger than format.max_record (${maxRecord} bytes)`;
}
