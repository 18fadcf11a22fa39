// Reads how many datagrams Linux has dropped for one UDP socket. Other systems keep no such count.
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { type AddressInfo, SocketAddress } from 'node:net';
import { endianness } from 'node:os';

/** The columns of /proc/net/udp. */
const [LOCAL_ADDRESS, INODE, DROPS] = [1, 9, 12];

const rowsOf = (table: string): string[][] => table.split('\n').map((line) => line.trim().split(/\s+/));

/** The table has an address as 32-bit words in the machine's byte order, and then the port. */
function isAt(local: string | undefined, { address, port }: AddressInfo): boolean {
  const [, words, ownPort] = /^([\dA-F]{8}|[\dA-F]{32}):([\dA-F]{4})$/.exec(local ?? '') ?? [];
  if (words === undefined || parseInt(ownPort, 16) !== port) return false;
  const bytes = Buffer.from(words, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  if (bytes.length === 4) return bytes.join('.') === address;
  const groups = bytes.toString('hex').match(/..../g)!;
  return new SocketAddress({ address: groups.join(':'), family: 'ipv6' }).address === address.split('%')[0];
}

export class KernelDrops {
  private constructor(
    private readonly path: string,
    private readonly inode: string,
    private seen = 0,
  ) {}

  /** The socket shares its address with no other, so the address finds its inode. Undefined if there is no count. */
  static of(bound: AddressInfo): KernelDrops | undefined {
    const path = bound.family === 'IPv6' ? '/proc/net/udp6' : '/proc/net/udp';
    const row = rowsOf(readNow(path)).find((columns) => isAt(columns[LOCAL_ADDRESS], bound));
    return row?.[DROPS] === undefined ? undefined : new KernelDrops(path, row[INODE]);
  }

  /** The drops since the last call. If the table cannot be read, a later call gives them. */
  async take(): Promise<number> {
    return this.newIn(await readFile(this.path, 'latin1').catch(() => ''));
  }

  /** For the moment before the socket closes, when its count goes. */
  takeNow(): number {
    return this.newIn(readNow(this.path));
  }

  private newIn(table: string): number {
    const row = rowsOf(table).find((columns) => columns[INODE] === this.inode);
    // The count has 32 bits, and wraps. It seems to fall if a later reading has been taken first.
    const drops = row ? Math.max((Number(row[DROPS]) - this.seen) | 0, 0) : 0;
    this.seen = (this.seen + drops) >>> 0;
    return drops;
  }
}

function readNow(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}
