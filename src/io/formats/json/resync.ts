// Finds the end of an unreadable JSON record, in fixed memory, so that only that record is lost. It follows both the
// brackets, which are exact for a record that is only too large, and the layout of the lines.

const NEWLINE = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const COLON = 0x3a;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const OPEN_OBJECT = 0x7b;

const OUTSIDE = 0;
const IN_TEXT = 1;
const AFTER_BACKSLASH = 2;
/** The next byte decides whether a quote ends the string, so that one lost quote does not invert all later strings. */
const AFTER_QUOTE = 3;

/** Plain data: it is saved with the decoder. */
export interface Resync {
  /** The indentation of the line on which the record starts. */
  indent: number;
  /** The record ends where its brackets close. */
  balanced: boolean;
  /** The record is known to be valid over many lines, so any line that could continue the record is taken to do so. */
  sound: boolean;
  /** The record's first byte. */
  opener: number;
  depth: number;
  text: number;
  /** The last byte outside texts that was not white space. */
  previous: number;
  /** The indentation of the current line so far, or -1 after the indentation. */
  column: number;
  /** A further line has been taken as part of the record. */
  continued: boolean;
  done: boolean;
}

export function startResync(indent: number, balanced: boolean, sound: boolean): Resync {
  const progress = { opener: -1, depth: 0, text: OUTSIDE, previous: COMMA, column: -1, continued: false, done: false };
  return { indent, balanced, sound, ...progress };
}

const opens = (byte: number): boolean => byte === OPEN_OBJECT || byte === OPEN_LIST;
const closes = (byte: number): boolean => opens(byte - 2);
const precedesValue = (byte: number): boolean => byte === COMMA || byte === COLON || opens(byte);

/** Skips the record, and always at least its first byte. Returns where it stopped: `end`, unless `done` is now set. */
export function resync(state: Resync, bytes: Buffer, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte === NEWLINE || byte === RETURN) {
      state.column = 0;
      state.text = OUTSIDE;
    } else if (state.text === IN_TEXT) {
      if (byte === QUOTE) state.text = AFTER_QUOTE;
      else if (byte === BACKSLASH) state.text = AFTER_BACKSLASH;
    } else if (state.text === AFTER_BACKSLASH) {
      state.text = IN_TEXT;
    } else if (state.text === AFTER_QUOTE && !(byte <= SPACE || byte === COMMA || byte === COLON || closes(byte))) {
      if (byte !== QUOTE) state.text = IN_TEXT;
    } else if (byte <= SPACE && state.opener >= 0) {
      state.text = OUTSIDE;
      if (state.column >= 0) state.column++;
    } else {
      state.done = state.opener >= 0 && followsRecord(state, byte);
      if (state.done) return at;
      pass(state, byte);
      if (state.done) return at + 1;
    }
  }
  return end;
}

function pass(state: Resync, byte: number): void {
  if (state.opener < 0) state.opener = byte;
  state.text = byte === QUOTE && (state.column >= 0 || precedesValue(state.previous)) ? IN_TEXT : OUTSIDE;
  const aligned = state.column === state.indent;
  if (state.column >= 0) state.continued = true;
  state.column = -1;
  state.previous = byte;
  if (opens(byte)) state.depth++;
  else if (closes(byte)) state.done = --state.depth <= 0 && (state.balanced || aligned);
}

function followsRecord(state: Resync, byte: number): boolean {
  if (state.column >= 0 && !continuesRecord(state, byte)) return true;
  if (!state.balanced) return false;
  if (state.depth === 0) return byte === COMMA || closes(byte);
  // An object where a key should be: the record has lost its end, and this object is the next record.
  return state.depth === 1 && state.opener === OPEN_OBJECT && byte === OPEN_OBJECT && state.previous === COMMA;
}

/** Decides by the line's indentation and first byte. */
function continuesRecord({ column, indent, opener, previous, continued, sound }: Resync, byte: number): boolean {
  if (sound) return !opens(byte) || column > indent || (precedesValue(previous) && indent === column);
  if (opens(byte)) return column > indent && continued;
  if (!opens(opener)) return false;
  if (column !== indent) return column > indent || byte === QUOTE;
  if (byte === QUOTE) return continued || previous === COMMA || previous === OPEN_OBJECT;
  return continued && (closes(byte) || byte === COMMA);
}
