// Gives each name that is read from an event its slot in the reader's row.
import { nearest } from '../base/nearest';
import type { Scope } from '../rules/expr/scope';
import { ExpressionError } from '../rules/expr/syntax';
import { described, traitsOf } from '../rules/expr/traits';
import { lookUp, type Evaluate } from '../rules/expr/value';

const METADATA = ['$time', '$received', '$input', '$source', '$partition', '$offset', '$key'] as const;
export type Metadata = (typeof METADATA)[number];

/** Finds a name among the slots, or as a path into the value of a slot. */
export function findSlot(slots: ReadonlyMap<string, number | Evaluate>, name: string): number | Evaluate | undefined {
  if (slots.has(name)) return slots.get(name);
  for (const [head, found] of slots) {
    if (!name.startsWith(`${head}.`)) continue;
    const [read, path] = [readerOf(found), name.slice(head.length + 1)];
    return described((row) => lookUp(read(row), path), [found]);
  }
  return undefined;
}

export function readerOf(found: number | Evaluate): Evaluate {
  return typeof found === 'number' ? described((row) => row[found], [found], found) : found;
}

/** An entry of `fields`. */
export interface ComputedField {
  name: string;
  slot: number;
  evaluate: Evaluate;
  /**
   * Its slot is undefined until something reads it. A field that calls a program's function is not lazy, because an
   * error in that function makes the event invalid.
   */
  isLazy: boolean;
  read: Evaluate;
}

export class RowLayout {
  readonly fields: string[] = [];
  readonly readBy: (string | undefined)[] = [];
  /** The fields that are needed to tell whether any rule takes an event. */
  readonly readFirst = new Set<string>();
  readonly readAgain = new Set<string>();
  readonly metadata: Partial<Record<Metadata, number>> = {};
  private readonly slots = new Map<string, number>();
  private readonly computed = new Map<string, number | Evaluate>();

  /** `width` starts as the number of slots set aside for the decoder. */
  constructor(
    public width: number,
    private readonly base: Omit<Scope, 'name'>,
  ) {}

  field(name: string, reader: string | undefined, afterWhere = false): number {
    if (!afterWhere) this.readFirst.add(name);
    if (this.slots.has(name)) this.readAgain.add(name);
    else {
      this.slots.set(name, this.fields.push(name) - 1);
      this.readBy.push(reader);
    }
    return this.slots.get(name)!;
  }

  /** Adds a computed field. In later expressions, the name refers to this field. */
  compute(name: string, evaluate: Evaluate): ComputedField {
    const slot = this.width++;
    const isLazy = traitsOf(evaluate) !== undefined;
    const lazily: Evaluate = (row) => (row[slot] === undefined ? (row[slot] = evaluate(row)) : row[slot]);
    this.computed.set(name, isLazy ? described(lazily, [evaluate]) : slot);
    return { name, slot, evaluate, isLazy, read: lazily };
  }

  scope(reader: string | undefined, afterWhere = false): Scope {
    return { ...this.base, name: (name, at) => this.find(name, at, reader, afterWhere) };
  }

  private find(name: string, at: number, reader: string | undefined, afterWhere: boolean): number | Evaluate {
    const known = METADATA.find((other) => other === name);
    if (known) return (this.metadata[known] ??= this.width++);
    const meant = name.startsWith('$') && nearest(name, METADATA);
    if (meant) throw new ExpressionError(`there is no ${name}; did you mean ${meant}?`, at);
    return findSlot(this.computed, name) ?? this.field(name, reader, afterWhere);
  }
}
