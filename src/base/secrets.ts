// Reads credentials, and keeps them out of error messages.
import { readFile } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { messageOf } from './errors';

/** Each spelling of the password in a URL. */
export function passwordsIn(url: URL): string[] {
  return [url.password, unescape(url.password), url.searchParams.get('password') ?? ''];
}

/** The error's words alone, on one line: a client's errors may carry the request, credentials and all. */
export function redacted(error: unknown, secrets: readonly string[]): string {
  // A host with several addresses fails with one error for each, and no words of its own.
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
