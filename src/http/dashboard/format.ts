// Numbers and times, as people read them.

export const NONE = '–';

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const UNITS: [ms: number, name: string][] = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
];

export const amount = (value: number | null | undefined): string => (value == null ? NONE : compact.format(value));

export function duration(ms: number | null | undefined): string {
  if (ms == null) return NONE;
  const [size, name] = UNITS.find(([size]) => Math.abs(ms) >= size) ?? [1, 'ms'];
  const count = ms / size;
  return `${Number(count.toFixed(Math.abs(count) < 10 ? 1 : 0))} ${name}`;
}

/** Formats a time in the viewer's zone, with the date unless that is today. */
export function moment(time: number | null): string {
  if (time === null) return NONE;
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? date.toLocaleTimeString('sv') : date.toLocaleString('sv');
}
