// Where each thing is in the store. docs/architecture.md has the table. A key starts with one letter.

const named = (letter: string, name = ''): Buffer => Buffer.from(letter + name);

/** A rule's number in the store, then a key of that rule. */
function ofRule(letter: string, rule: number, key: string, gap = 0): Buffer {
  const bytes = Buffer.allocUnsafe(5 + gap + Buffer.byteLength(key));
  bytes[0] = letter.charCodeAt(0);
  bytes.writeUInt32BE(rule, 1);
  bytes.write(key, 5 + gap);
  return bytes;
}

/** Shifts times so that none is negative, and keys sort as times do. */
const EPOCH = 2n ** 62n;

function numbered(letter: string, ...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(1 + 8 * numbers.length, letter);
  numbers.forEach((number, i) => bytes.writeBigUInt64BE(BigInt(number) + EPOCH, 1 + 8 * i));
  return bytes;
}

export const HEADER = named('h');
export const CHECKPOINT = named('c');
/** In a cluster's shards: how far it has read the shuffle, and how much of the changelog its cache has. */
export const SHUFFLE = named('i');
export const CACHE = named('z');

/** Without its last argument, each gives the prefix of its kind. */
export const partitionKey = (id?: string): Buffer => named('p', id);
export const sinkKey = (name?: string): Buffer => named('k', name);
export const stateKey = (rule: number, key = ''): Buffer => ofRule('s', rule, key);
export const latchKey = (rule: number, key = ''): Buffer => ofRule('l', rule, key);
export const modelKey = (rule: number, part = ''): Buffer => ofRule('m', rule, part);
export const outboxKey = (...entry: [] | [number]): Buffer => numbered('o', ...entry);

export function journalKey(rule: number, key: string, entry: number): Buffer {
  const bytes = ofRule('j', rule, key, 4);
  bytes.writeUInt32BE(entry, 5);
  return bytes;
}

/** A piece of a value that is too big for one Kafka message. Pieces sort by number, so the first ones list the values. */
export const pieceKey = (piece: number, key: Buffer = Buffer.alloc(0)): Buffer =>
  Buffer.concat([ofRule('x', piece, ''), key]);
export const keyInPiece = (key: Buffer): Buffer => key.subarray(5);

export type TimerKind = 'state' | 'latch';

export function timerKey(kind: TimerKind, ...page: [] | [due: number, commit: number, place: number]): Buffer {
  return numbered(kind === 'state' ? 't' : 'u', ...page);
}

/** Those of its states, their journals, and its latches. */
export const rulePrefixes = (rule: number): Buffer[] => ['s', 'j', 'l'].map((letter) => ofRule(letter, rule, ''));

export const nameIn = (key: Buffer): string => key.toString('utf8', 1);
export const ruleKeyIn = (key: Buffer): string => key.toString('utf8', 5);
/** The key in a state's, a journal entry's or a latch's. */
export const keyInEntry = (key: Buffer): string => key.toString('utf8', key[0] === 'j'.charCodeAt(0) ? 9 : 5);
export const numberIn = (key: Buffer): number => Number(key.readBigUInt64BE(1) - EPOCH);
