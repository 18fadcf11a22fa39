// SHA-256 for short texts. For those, the call into Node's own costs several times as much as the hashing.

const PRIMES: number[] = [];
for (let n = 2; PRIMES.length < 64; n++) if (PRIMES.every((prime) => n % prime !== 0)) PRIMES.push(n);

/** The first 32 bits after the point. */
const fractionOf = (root: number): number => ((root % 1) * 2 ** 32) | 0;

const INITIAL = Int32Array.from(PRIMES.slice(0, 8), (prime) => fractionOf(Math.sqrt(prime)));
const ROUNDS = Int32Array.from(PRIMES, (prime) => fractionOf(Math.cbrt(prime)));

const state = new Int32Array(8);
const words = new Int32Array(64);

/** The most that `sha256` writes after the message. */
export const PADDING_BYTES = 72;

function addBlock(view: DataView, start: number): void {
  let a = state[0];
  let b = state[1];
  let c = state[2];
  let d = state[3];
  let e = state[4];
  let f = state[5];
  let g = state[6];
  let h = state[7];
  for (let i = 0; i < 16; i++) words[i] = view.getInt32(start + 4 * i);
  for (let i = 16; i < 64; i++) {
    const x = words[i - 15];
    const y = words[i - 2];
    const low = ((x >>> 7) | (x << 25)) ^ ((x >>> 18) | (x << 14)) ^ (x >>> 3);
    const high = ((y >>> 17) | (y << 15)) ^ ((y >>> 19) | (y << 13)) ^ (y >>> 10);
    words[i] = (words[i - 16] + low + words[i - 7] + high) | 0;
  }
  for (let i = 0; i < 64; i++) {
    const ofE = ((e >>> 6) | (e << 26)) ^ ((e >>> 11) | (e << 21)) ^ ((e >>> 25) | (e << 7));
    const ofA = ((a >>> 2) | (a << 30)) ^ ((a >>> 13) | (a << 19)) ^ ((a >>> 22) | (a << 10));
    const sum = (h + ROUNDS[i] + words[i] + (g ^ (e & (f ^ g))) + ofE) | 0;
    const majority = (a & b) | (c & (a | b));
    h = g;
    g = f;
    f = e;
    e = (d + sum) | 0;
    d = c;
    c = b;
    b = a;
    a = (sum + ofA + majority) | 0;
  }
  state[0] += a;
  state[1] += b;
  state[2] += c;
  state[3] += d;
  state[4] += e;
  state[5] += f;
  state[6] += g;
  state[7] += h;
}

/** Hashes the first `length` bytes, and overwrites those after them. The eight words are valid until the next call. */
export function sha256(view: DataView, length: number): Int32Array {
  const end = (length + PADDING_BYTES) & ~63;
  view.setInt32(length, 0x80 << 24);
  for (let at = (length + 4) & ~3; at < end - 4; at += 4) view.setInt32(at, 0);
  view.setInt32(end - 4, 8 * length);
  for (let i = 0; i < 8; i++) state[i] = INITIAL[i];
  for (let start = 0; start < end; start += 64) addBlock(view, start);
  return state;
}
