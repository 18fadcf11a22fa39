// A map in many parts. A Map that grows copies all its entries at once, which takes a long pause at millions of entries.

const PARTS = 64;

/** Looks at four characters only. A poor spread costs nothing but longer pauses. */
function partOf(key: string | number): number {
  if (typeof key === 'number') return Math.imul(key, 0x9e3779b1) >>> 26;
  const { length } = key;
  const ends = key.charCodeAt(0) + 7 * key.charCodeAt(length - 1) + 11 * key.charCodeAt(length - 2);
  return (ends + 29 * key.charCodeAt(length >> 1)) & (PARTS - 1);
}

export class SplitMap<Value> {
  private readonly parts = Array.from({ length: PARTS }, () => new Map<string | number, Value>());

  get(key: string | number): Value | undefined {
    return this.parts[partOf(key)].get(key);
  }

  /** Returns whether the key is new. */
  set(key: string | number, value: Value): boolean {
    const part = this.parts[partOf(key)];
    const { size } = part;
    return part.set(key, value).size > size;
  }
}
