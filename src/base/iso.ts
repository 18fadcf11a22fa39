// Spells times as `toISOString` does, several times as fast.

const MINUTE = 60_000;
const DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'));
const SECONDS = DIGITS.slice(0, 60).map((digits) => `${digits.slice(1)}.`);

/** Recent minutes, each at the place that its number gives. */
const SLOTS = 256;
const minutes = new Float64Array(SLOTS).fill(NaN);
const spelled: string[] = new Array<string>(SLOTS).fill('');

export function iso(time: number): string {
  const minute = Math.floor(time / MINUTE);
  const slot = minute & (SLOTS - 1);
  if (minutes[slot] !== minute) {
    minutes[slot] = minute;
    spelled[slot] = new Date(minute * MINUTE).toISOString().slice(0, -'00.000Z'.length);
  }
  const ms = time - minute * MINUTE;
  return `${spelled[slot]}${SECONDS[Math.floor(ms / 1000)]}${DIGITS[ms % 1000]}Z`;
}

export const isoOrNull = (time: number | undefined): string | null => (Number.isFinite(time) ? iso(time!) : null);
