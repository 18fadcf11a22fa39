// Who may see the dashboard and the metrics.
import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isLoopback } from '../config/http-schema';
import { plain, type Answer } from './server';

/** A browser has no way to ask for a bearer token, so it may give the token as a password, under any name. */
function tokenIn(authorization = ''): string {
  const [scheme, credentials = ''] = authorization.split(/ +/);
  if (scheme.toLowerCase() === 'bearer') return credentials;
  if (scheme.toLowerCase() !== 'basic') return '';
  return Buffer.from(credentials, 'base64')
    .toString()
    .replace(/^[^:]*:/, '');
}

const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');

/** Undefined if the request may go on. */
export function refusalOf(
  { authorization, host = '' }: IncomingHttpHeaders,
  token: string | undefined,
): Answer | undefined {
  if (token === undefined) {
    // Any web page can have its own name point at loopback, and so read what is served there.
    if (isLoopback(host.replace(/:\d+$/, ''))) return undefined;
    return plain(403, 'Without http.token, Picket answers only as localhost or a loopback address.');
  }
  if (timingSafeEqual(digestOf(tokenIn(authorization)), digestOf(token))) return undefined;
  return {
    ...plain(401, 'Send http.token as `Authorization: Bearer`, or in a browser as the password, under any name.'),
    headers: { 'www-authenticate': ['Basic realm="Picket: the token is the password"', 'Bearer realm="Picket"'] },
  };
}
