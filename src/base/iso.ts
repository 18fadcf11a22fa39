// Formats times as `toISOString` does, but several times faster.

const MINUTE = 60_000;
const DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'));
const SECONDS = DIGITS.slice(0, 60).map((digits) => `${digits.slice(1)}.`);

/** The size of the cache of formatted minutes. A minute's slot is its number modulo this size. */
const SLOTS = 256;
const minutes = new Float64Array(SLOTS).fill(NaN);
const formatted: string[] = new Array<string>(SLOTS).fill('');

export function iso(time: number): string {
  const minute = Math.floor(time / MINUTE);
  const slot = minute & (SLOTS - 1);
  if (minutes[slot] !== minute) {
    minutes[slot] = minute;
    formatted[slot] = new Date(minute * MINUTE).toISOString().slice(0, -'00.000Z'.length);
  }
  const ms = time - minute * MINUTE;
  return `${formatted[slot]}${SECONDS[Math.floor(ms / 1000)]}${DIGITS[ms % 1000]}Z`;
}

export const isoOrNull = (time: number | undefined): string | null => (Number.isFinite(time) ? iso(time!) : null);
