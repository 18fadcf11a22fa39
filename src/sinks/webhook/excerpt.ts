// The start of a receiver's answer, made safe to show. A receiver may repeat the URL, a header or a password.
import { unescape } from 'node:querystring';

/** How much of an answer is read, in bytes, and how much is shown, in characters. */
export const MOST_READ = 4096;
const MOST_SHOWN = 200;
/** Any run of this many characters from a secret is hidden, since a receiver may cut or escape what it repeats. */
const RUN = 8;
/** Parts of a path that are no secret, and that an error message may well use as words. */
const PLAIN_WORD = /^(.{0,3}|alerts?|events?|(web)?hooks?|services)$/i;
/** A credential that the receiver names as such, even if it is not one of the sink's. */
const LABELLED =
  /((?:passw(?:or)?d|secret|token|api[_-]?key|authorization)\\?["']?\s*[:=]\s*\\?["']?(?:(?:bearer|basic) )?)[^\s"'&,;<]+/gi;

/** Each secret in the forms in which a receiver may repeat it. */
export function secretsOf(url: URL, headers: Record<string, string> = {}): string[] {
  const { username, password, pathname, search } = url;
  const values = Object.values(headers);
  const basic = values.flatMap((value) => /^basic +(\S+)/i.exec(value)?.[1] ?? []);
  const secrets = [
    username,
    password,
    username || password ? Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64') : '',
    ...pathname.split('/').filter((part) => !PLAIN_WORD.test(part)),
    ...search.split(/[?&]/).map((pair) => (/^[^=]*=.{0,3}$/.test(pair) ? pair : pair.slice(pair.indexOf('=') + 1))),
    ...values.filter((value) => value.length > 2),
    ...values.flatMap((value) => value.split(/[ ,;=]+/).slice(1)).filter((word) => word.length > 3),
    ...basic.flatMap((encoded) => Buffer.from(encoded, 'base64').toString().split(':')),
  ];
  const forms = secrets.flatMap((secret) => {
    const plain = unescape(secret).toWellFormed();
    const html = plain.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    return [secret, plain, encodeURIComponent(plain), JSON.stringify(plain).slice(1, -1), html];
  });
  return [...new Set(forms)].filter((form) => form !== '');
}

export function excerptOf(answer: string, secrets: readonly string[]): string {
  const hidden = new Uint8Array(answer.length);
  for (const secret of secrets) {
    const length = Math.min(secret.length, RUN);
    for (let start = 0; start + length <= secret.length; start++) {
      const run = secret.slice(start, start + length);
      for (let at = answer.indexOf(run); at >= 0; at = answer.indexOf(run, at + 1)) hidden.fill(1, at, at + length);
    }
  }
  let text = '';
  // The end of what was read may be the start of a secret.
  const end = Buffer.byteLength(answer) >= MOST_READ ? answer.length - RUN : answer.length;
  for (let at = 0; at < end; at++) text += !hidden[at] ? answer[at] : hidden[at - 1] ? '' : '***';
  text = text
    .replace(LABELLED, '$1***')
    .replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ')
    .trim();
  return (text.length > MOST_SHOWN ? `${text.slice(0, MOST_SHOWN)}…` : text).toWellFormed();
}
