// Reads an address on HDFS: webhdfs://USER@HOST:PORT,HOST:PORT/PATH, or swebhdfs:// for HTTPS.
import { unescape } from 'node:querystring';

export const HDFS_FORM = 'webhdfs://HOST:PORT/PATH, with commas between several name nodes';

export interface HdfsAddress {
  /** The name nodes, such as `http://nn1:9870`. */
  origins: string[];
  /** As it is in the address, with its escapes. */
  pathname: string;
  /** The user, and a delegation token if the address has one. Messages must never show the token. */
  identity: URLSearchParams;
}

/** Undefined if the address is not well formed. */
export function parseHdfsAddress(address: string): HdfsAddress | undefined {
  const [, start, hosts, rest] = /^(s?webhdfs:\/\/(?:[^/?#]*@)?)([^/?#]*)(.*)$/is.exec(address) ?? [];
  if (hosts === undefined) return undefined;
  const each = hosts.split(',').map((host) => start + host + rest);
  if (!each.every((url) => URL.canParse(url) && new URL(url).hostname !== '')) return undefined;
  const urls = each.map((url) => new URL(url));
  const [{ protocol, username, pathname, searchParams: identity }] = urls;
  const [scheme, usualPort] = protocol === 'swebhdfs:' ? ['https', 9871] : ['http', 9870];
  const origins = [...new Set(urls.map(({ hostname, port }) => `${scheme}://${hostname}:${port || usualPort}`))];
  if (!origins.every((origin) => URL.canParse(origin))) return undefined;
  if (username) identity.set('user.name', unescape(username));
  return { origins, pathname, identity };
}
