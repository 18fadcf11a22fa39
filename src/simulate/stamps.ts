// Reads a recorded time, and writes another in the same form.

/** Each unit in ms, as a power of ten. */
const EXPONENTS = { s: 3, ms: 0, us: -3, ns: -6 };

export type Unit = keyof typeof EXPONENTS;

export interface Stamp {
  /** In ms, with its fraction. */
  time: number;
  write(time: number): string;
}

const ISO = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;

/** Traces mark "after the end" with the largest integer. Times from here on are ignored, so nothing waits for them. */
const LATEST = Date.UTC(10_000, 0);

/** ISO 8601, in UTC unless it names a zone; or an epoch number, whose size tells its unit if none is given. */
export function readStamp(text: string, unit?: Unit): Stamp | undefined {
  const iso = ISO.exec(text);
  if (iso) {
    const time = Date.parse(`${iso[1]}T${iso[2] ?? '00:00'}${iso[3] ?? 'Z'}`);
    return Number.isNaN(time) ? undefined : { time, write: (other) => new Date(Math.floor(other)).toISOString() };
  }
  if (!/^\d+(?:\.\d+)?$/.test(text)) return undefined;
  const number = Number(text);
  const exponent = EXPONENTS[unit ?? (number < 1e11 ? 's' : number < 1e14 ? 'ms' : number < 1e17 ? 'us' : 'ns')];
  const time = Number(`${text}e${exponent}`);
  return time < LATEST ? { time, write: (other) => writeEpoch(other, exponent, text.includes('.')) } : undefined;
}

/** A double holds today's time to the microsecond and no finer, so nanoseconds end in zeros. */
function writeEpoch(time: number, exponent: number, fractional: boolean): string {
  const micros = Math.round(time * 1000);
  if (exponent === EXPONENTS.ns) return String(BigInt(micros) * 1000n);
  const number = micros / 10 ** (exponent + 3);
  return fractional ? number.toFixed(exponent + 3) : String(Math.floor(number));
}
