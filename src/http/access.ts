// Who may see the dashboard and the metrics.
import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isLoopback } from '../config/http-schema';
import { plain, type Answer } from './server';

/** A browser cannot ask for a bearer token, so the token is also accepted as a password, with any user name. */
function tokenIn(authorization = ''): string {
  const [scheme, credentials = ''] = authorization.split(/ +/);
  if (scheme.toLowerCase() === 'bearer') return credentials;
  if (scheme.toLowerCase() !== 'basic') return '';
  return Buffer.from(credentials, 'base64')
    .toString()
    .replace(/^[^:]*:/, '');
}

const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');

/** The answer that refuses a request, or undefined if the request is allowed. */
export function refusalOf(
  { authorization, host = '' }: IncomingHttpHeaders,
  token: string | undefined,
): Answer | undefined {
  if (token === undefined) {
    // Check the host name: any web page can point its own name at loopback, and so read what is served there.
    if (isLoopback(host.replace(/:\d+$/, ''))) return undefined;
    return plain(403, 'Without http.token, Picket answers only as localhost or a loopback address.');
  }
  if (timingSafeEqual(digestOf(tokenIn(authorization)), digestOf(token))) return undefined;
  return {
    ...plain(401, 'Send http.token as `Authorization: Bearer`, or in a browser as the password, under any name.'),
    headers: { 'www-authenticate': ['Basic realm="Picket: the token is the password"', 'Bearer realm="Picket"'] },
  };
}
