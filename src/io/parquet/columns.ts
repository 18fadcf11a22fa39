// Infers typed columns for records whose fields may appear, disappear and change type. No value is lost.
import type { SchemaElement } from 'hyparquet';
import { toJson, type Value } from '../../rules/expr/value';
import { REST, TIME } from './layout';

type Fields = Record<string, Value>;

/** A type can only widen, and the widest is `json`. `whole` is a number column with only integers so far. */
type Type = 'boolean' | 'whole' | 'number' | 'int64' | 'text' | 'time' | 'json' | 'struct';

interface Column {
  type: Type;
  inner: Struct | undefined;
}

class Struct {
  readonly columns = new Map<string, Column>();
  /** Most readers cannot tell names apart by case. */
  readonly folded = new Set<string>();
}

const MOST_COLUMNS = 512;
const MOST_DEPTH = 6;
const TIMES = [TIME, 'window\0start', 'window\0end'];

const STRING = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const ELEMENTS: Record<Exclude<Type, 'struct'>, Partial<SchemaElement>> = {
  boolean: { type: 'BOOLEAN' },
  // A rate may be 0 throughout one file and a fraction in the next file. Readers need the same type in both.
  whole: { type: 'DOUBLE' },
  number: { type: 'DOUBLE' },
  int64: { type: 'INT64' },
  text: STRING,
  time: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
  json: { type: 'BYTE_ARRAY', logical_type: { type: 'JSON' } },
};

const isObject = (value: Value): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function typeOf(value: Value, depth: number): Type {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'whole' : 'number';
  if (typeof value === 'string') return value.isWellFormed() ? 'text' : 'json';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'int64' : 'json';
  return typeof value === 'boolean' ? 'boolean' : isObject(value) && depth < MOST_DEPTH ? 'struct' : 'json';
}

function widened(old: Type, type: Type): Type {
  if (old === type || old === 'time') return old;
  const other = old === 'whole' ? type : type === 'whole' ? old : undefined;
  return other === 'number' || other === 'int64' ? other : 'json';
}

/** A struct with no column under it cannot be written. */
const isWritten = ({ inner }: Column): boolean => !inner || [...inner.columns.values()].some(isWritten);

function elementsOf(name: string, { columns }: Struct): SchemaElement[] {
  const written = [...columns].filter(([, column]) => isWritten(column));
  return [
    { name, repetition_type: 'OPTIONAL', num_children: written.length },
    ...written.flatMap(([name, { type, inner }]): SchemaElement[] =>
      type === 'struct' ? elementsOf(name, inner!) : [{ name, repetition_type: 'OPTIONAL', ...ELEMENTS[type] }],
    ),
  ];
}

export class Columns {
  private readonly root = new Struct();
  private count = 0;

  /** Every record must pass through `learn` before `split`. */
  learn(fields: Fields, struct = this.root, path = '', depth = 0): void {
    for (const name in fields) {
      const value = fields[name];
      if (value === null) continue;
      const type = typeOf(value, depth);
      const column = struct.columns.get(name) ?? this.add(struct, name, TIMES.includes(path + name) ? 'time' : type);
      if (!column) continue;
      if ((column.type = widened(column.type, type)) !== 'struct') column.inner = undefined;
      else this.learn(value as Fields, (column.inner ??= new Struct()), `${path}${name}\0`, depth + 1);
    }
  }

  schema(): SchemaElement[] {
    const [{ num_children }, ...elements] = elementsOf('', this.root);
    return [
      { name: 'record', num_children: num_children! + 1 },
      ...elements,
      { name: REST, repetition_type: 'OPTIONAL', ...ELEMENTS.json },
    ];
  }

  /** Returns the data of each top-level column of the schema. Modifies the records in place. */
  split(records: Fields[]): { name: string; data: unknown[] }[] {
    const empty = new Set<Column>();
    const findEmpty = ({ columns }: Struct): void =>
      columns.forEach((column) => (isWritten(column) ? column.inner && findEmpty(column.inner) : empty.add(column)));
    findEmpty(this.root);
    const rests = records.map((record) => convert(record, this.root, empty, 'rule'));
    const names = [...this.root.columns].filter(([, column]) => !empty.has(column)).map(([name]) => name);
    return [
      ...names.map((name) => ({ name, data: records.map((record) => record[name] ?? null) })),
      { name: REST, data: rests.map((rest) => rest && jsonBytes(rest)) },
    ];
  }

  private add(struct: Struct, name: string, type: Type): Column | undefined {
    const folded = name.toLowerCase();
    // The library reads rows as plain objects, so every row would seem to have a name from Object.prototype.
    const isFit = name !== '' && name.isWellFormed() && !name.includes('\0') && !(name in Object.prototype);
    if (!isFit || struct.folded.has(folded) || this.count >= MOST_COLUMNS) return undefined;
    this.count++;
    struct.folded.add(folded);
    return struct.columns.set(name, { type, inner: undefined }).get(name);
  }
}

const jsonBytes = (value: Value): Uint8Array => Buffer.from(toJson(value));

/**
 * Converts the fields, in place, to what the library writes. Returns the values that fit no column, including nulls.
 */
function convert(fields: Fields, { columns }: Struct, empty: ReadonlySet<Column>, omitted?: string): Fields | null {
  const converted = fields as Record<string, unknown>;
  let rest: Fields | null = null;
  for (const name in fields) {
    const value = fields[name];
    const column = columns.get(name);
    let left: Value | undefined;
    if (value === null || !column || empty.has(column)) left = value;
    else if (column.type === 'struct') left = convert(value as Fields, column.inner!, empty) ?? undefined;
    else if (column.type === 'json') converted[name] = jsonBytes(value);
    else if (column.type === 'time') converted[name] = BigInt(Date.parse(value as string));
    else if (column.type === 'int64') converted[name] = BigInt(value as number);
    if (left !== undefined && name !== omitted) (rest ??= Object.create(null) as Fields)[name] = left;
  }
  return rest;
}
