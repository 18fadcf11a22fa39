// Builds rows from their columns' values and levels: structs, lists, maps and variants.
import type { SchemaTree } from 'hyparquet';
import { MAX_NESTING } from '../../base/limits';
import { formatCell, PARSERS, type Fields } from './cells';
import type { Column, ColumnReader } from './column-reader';
import { damaged } from './encodings';
import { internals } from './libraries';
import { converterOf, type Dialect } from './logical-types';

/** Takes the next value from the readers. They are in the order of the schema's leaves. */
type Read = (readers: readonly ColumnReader[]) => unknown;

/** A node's levels, and whether it is part of a variant. */
interface Context {
  definition: number;
  repetition: number;
  inVariant: boolean;
}

/** The same for all of a file's row groups. */
export class Assembly {
  /** The columns to read. `name` is the top-level field, and `index` the column's number in a row group. */
  readonly columns: (Column & { name: string; index: number })[] = [];
  readonly row: (readers: readonly ColumnReader[]) => Fields;
  private leaves = 0;

  /** With `wanted`, only the top-level columns of those names are read. */
  constructor(
    root: SchemaTree,
    private readonly dialect: Dialect,
    wanted?: readonly string[],
  ) {
    const top = { definition: 0, repetition: 0, inVariant: false };
    this.row = structOf(
      root.children.flatMap((child): [string, Read][] => {
        if (wanted?.includes(child.element.name) ?? true) return [[child.element.name, this.field(child, top)]];
        this.leaves += leavesOf(child);
        return [];
      }),
    );
  }

  /** `content` reads a value that is known to be there. */
  private field(node: SchemaTree, outer: Context, content = (inner: Context) => this.content(node, inner)): Read {
    // A list or a map takes two levels of the schema.
    if (node.path.length > 2 * MAX_NESTING) throw new Error(`it is nested more than ${MAX_NESTING} deep, the limit`);
    if (leavesOf(node) === 0) return () => null;
    const kind = node.element.repetition_type;
    const definition = outer.definition + Number(kind !== 'REQUIRED');
    const repetition = outer.repetition + Number(kind === 'REPEATED');
    const first = this.columns.length;
    const read = content({ ...outer, definition, repetition });
    const end = this.columns.length;
    if (kind === 'REQUIRED') return read;
    /** A value that is absent has one entry in each column below it. */
    const passAbsent = (readers: readonly ColumnReader[]): boolean => {
      if (readers[first].definitions[readers[first].at] >= definition) return false;
      for (let i = first; i < end; i++) readers[i].at++;
      return true;
    };
    if (kind !== 'REPEATED') return (readers) => (passAbsent(readers) ? null : read(readers));
    return (readers) => {
      const items: unknown[] = [];
      if (passAbsent(readers)) return items;
      do items.push(read(readers));
      while (readers[first].repetitions[readers[first].at] === repetition);
      return items;
    };
  }

  private content(node: SchemaTree, context: Context): Read {
    const { element, children } = node;
    if (children.length === 0) return this.leaf(node, context);
    const { isListLike, isMapLike, decodeVariantColumn, DEFAULT_PARSERS } = internals();
    const [repeated] = children;
    if (isListLike(node))
      return repeated.children.length === 0
        ? this.field(repeated, context)
        : this.field(repeated, context, (inner) => this.field(repeated.children[0], inner));
    if (isMapLike(node))
      return mapOf(
        this.field(repeated, context, (inner) => {
          const [key, value] = repeated.children.map((child) => this.field(child, inner));
          return (readers) => [key(readers), value(readers)];
        }),
      );
    const isVariant = element.logical_type?.type === 'VARIANT';
    const inner = { ...context, inVariant: context.inVariant || isVariant };
    const struct = structOf(children.map((child) => [child.element.name, this.field(child, inner)]));
    const parsers = { ...DEFAULT_PARSERS, ...PARSERS };
    return isVariant ? (readers) => decodeVariantColumn(struct(readers), parsers) : struct;
  }

  private leaf({ element, path }: SchemaTree, { definition, repetition, inVariant }: Context): Read {
    const convert = converterOf(element, this.dialect, inVariant && ['metadata', 'value'].includes(element.name));
    const slot =
      this.columns.push({ name: path[0], element, definition, repetition, convert, index: this.leaves++ }) - 1;
    return (readers) => {
      const reader = readers[slot];
      if (reader.at >= reader.values.length) throw damaged('its columns do not match');
      return reader.values[reader.at++];
    };
  }
}

const leavesOf = ({ element, children }: SchemaTree): number =>
  children.length === 0
    ? Number(element.type !== undefined)
    : children.reduce((sum, child) => sum + leavesOf(child), 0);

function structOf(fields: readonly [string, Read][]): (readers: readonly ColumnReader[]) => Fields {
  // An object with no prototype is slower, so it is used only where a name needs it.
  const isBare = fields.some(([name]) => name === '__proto__');
  return (readers) => {
    const struct: Fields = isBare ? Object.create(null) : {};
    for (const [name, read] of fields) struct[name] = read(readers);
    return struct;
  };
}

function mapOf(entries: Read): Read {
  return (readers) => {
    const map: Fields = Object.create(null);
    for (const [key, value] of entries(readers) as unknown[][])
      map[typeof key === 'string' ? key : formatCell(key)] = value;
    return map;
  };
}
