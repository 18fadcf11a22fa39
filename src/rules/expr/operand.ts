// A compiled piece of an expression, with what is known about it before any event comes.
import { ExpressionError } from './syntax';
import type { Evaluate, Row, Value } from './value';

export interface Operand {
  at: number;
  evaluate: Evaluate;
  /** The operand's value, if the value is the same for every row. */
  constant?: Value;
  /** The row slot, if the operand only reads a slot. */
  slot?: number;
}

export function constant(at: number, value: Value): Operand {
  return { at, evaluate: () => value, constant: value };
}

/** What a scope gave for a name or a call. */
export function resolved(at: number, found: number | Evaluate): Operand {
  return typeof found === 'number' ? { at, evaluate: (row) => row[found], slot: found } : { at, evaluate: found };
}

/** A pure function of `inputs`, worked out now if they are all constant. */
export function derived(at: number, inputs: readonly Operand[], evaluate: Evaluate): Operand {
  return inputs.every((input) => input.constant !== undefined) ? constant(at, evaluate([])) : { at, evaluate };
}

/** How many prepared patterns, networks or zones from events are cached for each call in an expression. */
const MAX_PREPARED = 256;

/**
 * Reads an argument that is expensive to prepare. A constant is prepared once, and refused if `prepare` throws. A value
 * from an event is cached, and a bad value gives null, because data must not stop a pipeline.
 */
export function prepared<Ready>(operand: Operand, prepare: (value: Value) => Ready): (row: Row) => Ready | null {
  if (operand.constant !== undefined) {
    try {
      const ready = operand.constant === null ? null : prepare(operand.constant);
      return () => ready;
    } catch (error) {
      throw new ExpressionError((error as Error).message, operand.at);
    }
  }
  const cache = new Map<Value, Ready | null>();
  return (row) => {
    const value = operand.evaluate(row);
    let ready = value === null ? null : cache.get(value);
    if (ready !== undefined) return ready;
    try {
      ready = prepare(value);
    } catch {
      ready = null;
    }
    if (cache.size >= MAX_PREPARED) cache.clear();
    if (typeof value !== 'object') cache.set(value, ready);
    return ready;
  };
}
