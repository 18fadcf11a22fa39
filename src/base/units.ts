// Durations and sizes, as people write them.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const DURATIONS: [RegExp, number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/i, 1],
  [/^(s|secs?|seconds?)$/i, SECOND],
  // A capital M alone means months in other tools, so it is refused.
  [/^(m|[Mm]in(ute)?s?|MIN(UTE)?S?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/i, HOUR],
  [/^(d|days?)$/i, DAY],
  [/^(w|weeks?)$/i, 7 * DAY],
];
const LONGEST = 36_500 * DAY;

/** Whole milliseconds. Only zero needs no unit. */
export function parseDuration(text: string): number | undefined {
  const trimmed = text.trim();
  if (trimmed === '0') return 0;
  const part = /(\d+(?:\.\d+)?)\s*([a-z]+)\s*/iy;
  let total = 0;
  do {
    const match = part.exec(trimmed);
    const unit = match && DURATIONS.find(([names]) => names.test(match[2]));
    if (!unit) return undefined;
    total += Number(match[1]) * unit[1];
  } while (part.lastIndex < trimmed.length);
  return Math.abs(total - Math.round(total)) < 1e-6 && total <= LONGEST ? Math.round(total) : undefined;
}

/** The shortest text that `parseDuration` reads back as the same duration. */
export function formatDuration(ms: number): string {
  const units = [
    [DAY, 'd'],
    [HOUR, 'h'],
    [MINUTE, 'm'],
    [SECOND, 's'],
    [1, 'ms'],
  ] as const;
  let text = '';
  for (const [length, unit] of units) {
    if (ms >= length) text += `${Math.floor(ms / length)}${unit}`;
    ms %= length;
  }
  return text || '0s';
}

/** Bytes. KB and KiB both mean 1,024. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:b|([kmg])(?:i?b)?)?$/i.exec(text.trim());
  if (!match) return undefined;
  const bytes = Math.round(Number(match[1]) * 1024 ** (match[2] ? 'kmg'.indexOf(match[2].toLowerCase()) + 1 : 0));
  return bytes > 0 ? bytes : undefined;
}
