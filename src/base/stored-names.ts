// Maps between the names that a property has in code and in stored data. A stored name can never change.

export interface StoredNames<Value> {
  toStored(value: Value): unknown;
  fromStored(stored: unknown): Value;
}

const renamed = (value: unknown, names: ReadonlyMap<string, string>): unknown =>
  Object.fromEntries(Object.entries(value as object).map(([name, inner]) => [names.get(name) ?? name, inner]));

/** `names` has the stored name of each property that is stored under another name. */
export function storedNames<Value>(names: { [Name in keyof Value]?: string }): StoredNames<Value> {
  const pairs = Object.entries(names) as [string, string][];
  const [forward, backward] = [new Map(pairs), new Map(pairs.map(([inCode, stored]) => [stored, inCode]))];
  return { toStored: (value) => renamed(value, forward), fromStored: (stored) => renamed(stored, backward) as Value };
}
