// `cidr`: whether an address lies in a network, for IPv4 and IPv6.
import type * as Ipaddr from 'ipaddr.js';
import { toText, type Value } from './value';

/** IPv4 as one 32-bit integer, IPv6 as its eight 16-bit parts. */
export type Address = number | readonly number[];

export type Network = (address: Address) => boolean;

let library: typeof Ipaddr | undefined;

/** An IPv4 address that a dual-stack server wrote as `::ffff:192.0.2.1` is read as IPv4. */
export function parseAddress(text: string): Address | null {
  const four = parseFour(text);
  if (four !== null || !text.includes(':')) return four;
  const parts = parseSix(text);
  return parts && isMapped(parts) ? (parts[6] << 16) | parts[7] : parts;
}

/** Takes a network or a list of networks. A single address counts as a network. Throws an Error for anything else. */
export function parseNetworks(value: Value): Network {
  if (!Array.isArray(value)) return parseNetwork(toText(value) ?? 'null');
  const networks = value.map(parseNetworks);
  return (address) => networks.some((network) => network(address));
}

function parseNetwork(text: string): Network {
  const [, start = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const base = parseFour(start) ?? parseSix(start);
  const width = typeof base === 'number' ? 32 : 128;
  const bits = length === undefined ? width : Number(length);
  if (base === null || bits > width)
    throw new Error(`'${text}' is not a network, such as 192.0.2.0/24 or 2001:db8::/32`);
  if (typeof base === 'number') return networkOfFour(base, bits);
  if (isMapped(base) && bits >= 96) return networkOfFour((base[6] << 16) | base[7], bits - 96);
  const masks = base.map((_, part) => 0xffff & ~(0xffff >> Math.min(16, Math.max(0, bits - 16 * part))));
  return (address) =>
    typeof address !== 'number' && masks.every((mask, part) => !((address[part] ^ base[part]) & mask));
}

function networkOfFour(base: number, bits: number): Network {
  const mask = bits === 0 ? 0 : -1 << (32 - bits);
  return (address) => typeof address === 'number' && ((address ^ base) & mask) === 0;
}

/** Four decimal parts only: ipaddr.js would also take `10.1` and `0x7f000001`, and makes objects for each event. */
function parseFour(text: string): number | null {
  let address = 0;
  let part = 0;
  let digits = 0;
  let dots = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 46 && digits > 0) {
      address = (address << 8) | part;
      part = digits = 0;
      dots++;
    } else {
      part = part * 10 + code - 48;
      if (code < 48 || code > 57 || ++digits > 3 || part > 255) return null;
    }
  }
  return dots === 3 && digits > 0 ? (address << 8) | part : null;
}

/** Longer than any address with its zone. */
const LONGEST_ADDRESS = 100;

function parseSix(text: string): readonly number[] | null {
  if (text.length > LONGEST_ADDRESS) return null;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use, for a quick start
  library ??= require('ipaddr.js') as typeof Ipaddr;
  return library.IPv6.isValid(text) ? library.IPv6.parse(text).parts : null;
}

function isMapped(parts: readonly number[]): boolean {
  return parts[5] === 0xffff && (parts[0] | parts[1] | parts[2] | parts[3] | parts[4]) === 0;
}
