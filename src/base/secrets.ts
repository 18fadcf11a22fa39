// Reads credentials, and keeps them out of error messages.
import { readFile } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { messageOf } from './errors';

/** The password of a URL in every form that a message may show: escaped, unescaped, or as a query parameter. */
export function passwordsIn(url: URL): string[] {
  return [url.password, unescape(url.password), url.searchParams.get('password') ?? ''];
}

/** Only the error's message, on one line and without secrets: a client's error may carry the request's credentials. */
export function redacted(error: unknown, secrets: readonly string[]): string {
  // A host with several addresses fails with one error per address, and the outer error has no message.
  const message = messageOf(error instanceof AggregateError && !error.message ? error.errors[0] : error);
  return secrets
    .filter((secret) => secret !== '')
    .sort((a, b) => b.length - a.length)
    .reduce((text, secret) => text.replaceAll(secret, '***'), message)
    .replace(/\p{Cc}+/gu, ' ')
    .trim();
}

export const isPem = (value: string): boolean => value.includes('-----BEGIN ');

/** `ca` is a PEM file, or the PEM text. */
export async function readAuthority(ca: string | undefined): Promise<string | undefined> {
  return ca === undefined || isPem(ca) ? ca : readFile(ca, 'utf8');
}
