// Escapes the characters with which users' text could drive a terminal, or fake a line of a log.

// eslint-disable-next-line no-control-regex -- these are what it escapes
const UNSAFE = /[\0-\x08\n-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

export function harmless(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
