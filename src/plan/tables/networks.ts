// Finds the narrowest network that contains an address, with one lookup for each prefix length in use.
import { parseAddress, type Address } from '../../rules/expr/network';
import type { Value } from '../../rules/expr/value';
import { SplitMap } from './split-map';

function prefixOf(address: Address, bits: number): number | string {
  if (typeof address === 'number') return bits === 0 ? 0 : address >> (32 - bits);
  return address.map((part, i) => part >> Math.min(16, Math.max(0, 16 * (i + 1) - bits))).join();
}

type Level = [bits: number, rows: SplitMap<Value>];

export class Networks {
  /** For IPv4, then IPv6: the narrowest first. */
  private readonly levels: Level[][] = [[], []];

  /** An address with no prefix length is a network of that one address. Returns whether the network is new. */
  set(network: string, row: Value): boolean {
    const [, start = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(network) ?? [];
    const base = parseAddress(start);
    const width = typeof base === 'number' ? 32 : 128;
    // An IPv4 network may be written inside IPv6.
    const bits = length === undefined ? width : Number(length) - (start.includes(':') ? 128 - width : 0);
    if (base === null || bits < 0 || bits > width)
      throw new Error(`'${network}' is not a network, such as 192.0.2.0/24`);
    const levels = this.levels[width === 32 ? 0 : 1];
    let level = levels.find(([other]) => other === bits);
    if (!level) {
      levels.push((level = [bits, new SplitMap()]));
      levels.sort(([a], [b]) => b - a);
    }
    return level[1].set(prefixOf(base, bits), row);
  }

  get(text: string): Value | undefined {
    const address = parseAddress(text.trim());
    if (address === null) return undefined;
    for (const [bits, rows] of this.levels[typeof address === 'number' ? 0 : 1]) {
      const row = rows.get(prefixOf(address, bits));
      if (row !== undefined) return row;
    }
    return undefined;
  }
}
