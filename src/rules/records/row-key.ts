// The two parts of a row that depend on its key: the start of the record up to the key's digest, and the key's JSON.
import { digest } from '../../base/bytes';
import { PADDING_BYTES, sha256 } from '../../base/sha256';
import { Piece } from './piece';
import { formatKey, type RuleText } from './rule-text';

const HEAD = '{"kind":"metric","id":"';
const DIGEST_DIGITS = 32;
/** Node hashes a longer key sooner. */
const LONGEST_KEY = 200;
const [SEPARATOR, SPACE, QUOTE, BACKSLASH, TILDE] = [0, 0x20, 0x22, 0x5c, 0x7e];

/** By byte, its two hex digits. */
const HEX = Uint16Array.from({ length: 256 }, (_, byte) =>
  Buffer.from(byte.toString(16).padStart(2, '0')).readUInt16BE(),
);

export class RowKey {
  readonly id = new Piece(HEAD + '0'.repeat(DIGEST_DIGITS));
  readonly json = new Piece();
  /** The rule's seed. The key is put after it, to be hashed. */
  private readonly message: Piece;
  /** The JSON before each part of the key, and after the last part. */
  private readonly around: Piece[];

  constructor(private readonly text: Pick<RuleText, 'seed' | 'keyNames'>) {
    this.message = new Piece(`${text.seed}\n`);
    this.message.reserve(LONGEST_KEY + PADDING_BYTES);
    const before = text.keyNames.map((name, i) => `${i === 0 ? '{' : '"'}${name}"`);
    this.around = [...before, before.length > 0 ? '"}' : '{}'].map((part) => new Piece(part));
  }

  set(key: string): void {
    if (key.length <= LONGEST_KEY && this.setPrintable(key)) return;
    this.id.set(HEAD + digest(`${this.text.seed}\n${key}`, DIGEST_DIGITS));
    this.json.set(formatKey(this.text, key));
  }

  /** Makes no string. Returns false unless every part of the key is ASCII that JSON does not escape. */
  private setPrintable(key: string): boolean {
    const { id, json, message, around } = this;
    const { bytes: hashed, length: start } = message;
    let at = 0;
    json.length = 0;
    for (let part = 0; part < around.length - 1; part++) {
      json.piece(around[part]);
      json.reserve(key.length);
      const { bytes } = json;
      let { length } = json;
      while (at < key.length) {
        const code = key.charCodeAt(at);
        hashed[start + at++] = code;
        if (code === SEPARATOR && part < around.length - 2) break;
        if (code < SPACE || code > TILDE || code === QUOTE || code === BACKSLASH) return false;
        bytes[length++] = code;
      }
      json.length = length;
    }
    if (at < key.length) return false;
    json.piece(around[around.length - 1]);
    const words = sha256(message.view, start + key.length);
    for (let i = 0; i < DIGEST_DIGITS / 8; i++) {
      const word = words[i];
      id.view.setInt32(HEAD.length + 8 * i, (HEX[word >>> 24] << 16) | HEX[(word >>> 16) & 255]);
      id.view.setInt32(HEAD.length + 8 * i + 4, (HEX[(word >>> 8) & 255] << 16) | HEX[word & 255]);
    }
    return true;
  }
}
