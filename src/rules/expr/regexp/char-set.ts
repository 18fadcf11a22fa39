// Sets of UTF-16 code units, as sorted ranges that do not touch.

export type CharSet = readonly (readonly [low: number, high: number])[];

export const LAST_UNIT = 0xffff;
export const ANY: CharSet = [[0, LAST_UNIT]];

/** Leaves out what lies beyond `LAST_UNIT`. */
export function setOf(ranges: CharSet): CharSet {
  const merged: [number, number][] = [];
  for (const [low, high] of ranges.toSorted((a, b) => a[0] - b[0])) {
    if (low > LAST_UNIT) break;
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], Math.min(high, LAST_UNIT));
    else merged.push([low, Math.min(high, LAST_UNIT)]);
  }
  return merged;
}

export function complement(set: CharSet): CharSet {
  const lows = [0, ...set.map(([, high]) => high + 1)];
  return lows
    .map((low, index) => [low, index < set.length ? set[index][0] - 1 : LAST_UNIT] as const)
    .filter(([low, high]) => low <= high);
}

export const has = (set: CharSet, unit: number): boolean => set.some(([low, high]) => low <= unit && unit <= high);

/** The Kelvin sign and the long s are the only characters outside ASCII that fold to an ASCII letter. */
const OTHER_CASE: Partial<Record<string, number>> = { k: 0x212a, s: 0x17f };

/** Adds the other cases of each letter. The set must be ASCII. */
export function folded(set: CharSet): CharSet {
  const ranges = [...set];
  for (let lower = 0x61; lower <= 0x7a; lower++) {
    if (!has(set, lower) && !has(set, lower - 0x20)) continue;
    for (const unit of [lower, lower - 0x20, OTHER_CASE[String.fromCharCode(lower)] ?? lower])
      ranges.push([unit, unit]);
  }
  return setOf(ranges);
}
