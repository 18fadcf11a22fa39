// The layout of the store's keys. Each kind of key starts with its own letter; docs/architecture.md has the table.

const named = (letter: string, name = ''): Buffer => Buffer.from(letter + name);

/** The letter, the rule's id in the store, `gap` bytes for the caller to fill, and a key of that rule. */
function ofRule(letter: string, rule: number, key: string, gap = 0): Buffer {
  const bytes = Buffer.allocUnsafe(5 + gap + Buffer.byteLength(key));
  bytes[0] = letter.charCodeAt(0);
  bytes.writeUInt32BE(rule, 1);
  bytes.write(key, 5 + gap);
  return bytes;
}

/** Added to times so that none is negative, and keys sort in time order. */
const EPOCH = 2n ** 62n;

function numbered(letter: string, ...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(1 + 8 * numbers.length, letter);
  numbers.forEach((number, i) => bytes.writeBigUInt64BE(BigInt(number) + EPOCH, 1 + 8 * i));
  return bytes;
}

export const HEADER = named('h');
export const CHECKPOINT = named('c');
/** Only in a cluster's shard: how far the shard has read the shuffle, and how much of the changelog is in its cache. */
export const SHUFFLE = named('i');
export const CACHE = named('z');

/** Called without its last argument, each of these functions returns the prefix of its kind of key. */
export const partitionKey = (id?: string): Buffer => named('p', id);
export const sinkKey = (name?: string): Buffer => named('k', name);
export const memoryKey = (sink?: string, id = ''): Buffer => named('r', sink === undefined ? '' : `${sink}\0${id}`);
export const stateKey = (rule: number, key = ''): Buffer => ofRule('s', rule, key);
export const latchKey = (rule: number, key = ''): Buffer => ofRule('l', rule, key);
export const modelKey = (rule: number, part = ''): Buffer => ofRule('m', rule, part);
export const outboxKey = (...entry: [] | [number]): Buffer => numbered('o', ...entry);

export function journalKey(rule: number, key: string, entry: number): Buffer {
  const bytes = ofRule('j', rule, key, 4);
  bytes.writeUInt32BE(entry, 5);
  return bytes;
}

/**
 * A piece of a value that is too big for one Kafka message. Keys sort by piece number first, so the keys of piece 0
 * list all such values.
 */
export const pieceKey = (piece: number, key: Buffer = Buffer.alloc(0)): Buffer =>
  Buffer.concat([ofRule('x', piece, ''), key]);
export const keyInPiece = (key: Buffer): Buffer => key.subarray(5);

export type TimerKind = 'state' | 'latch';

const TIMER_LETTERS = { state: 'T', latch: 'U' };

/** The prefix of all of a kind's timers. */
export const timersKey = (kind: TimerKind): Buffer => named(TIMER_LETTERS[kind]);

/** A page of one rule's timers. */
export function timerKey(kind: TimerKind, rule: number, due: number, commit: number, index: number): Buffer {
  return Buffer.concat([ofRule(TIMER_LETTERS[kind], rule, ''), numbered('_', due, commit, index).subarray(1)]);
}

export const timerPageIn = (key: Buffer): { rule: number; due: number } => ({
  rule: key.readUInt32BE(1),
  due: numberIn(key.subarray(4)),
});

export const timerPrefixes = (rule: number): Buffer[] =>
  Object.values(TIMER_LETTERS).map((letter) => ofRule(letter, rule, ''));

/** The prefix of format 1's timers. All rules shared its pages, which were named by due time, commit and index. */
export const sharedTimersKey = (kind: TimerKind): Buffer => named(kind === 'state' ? 't' : 'u');

/** The prefixes of a rule's states, journals and latches. */
export const rulePrefixes = (rule: number): Buffer[] => ['s', 'j', 'l'].map((letter) => ofRule(letter, rule, ''));

export const nameIn = (key: Buffer): string => key.toString('utf8', 1);
export const ruleKeyIn = (key: Buffer): string => key.toString('utf8', 5);
/** The rule's key within the store key of a state, a journal entry or a latch. */
export const keyInEntry = (key: Buffer): string => key.toString('utf8', key[0] === 'j'.charCodeAt(0) ? 9 : 5);
export const numberIn = (key: Buffer): number => Number(key.readBigUInt64BE(1) - EPOCH);
