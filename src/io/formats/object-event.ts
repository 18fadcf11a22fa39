// For formats whose events are whole objects. Fills the row from the object, or formats it as JSON.
import { lookUp, toJson, type Row, type Value } from '../../rules/expr/value';
import type { DecoderSetup } from './decoder';

export type Fields = Record<string, Value>;

/** The object has no prototype, so `__proto__` is a key like any other. */
export const newFields = (): Fields => Object.create(null) as Fields;

export class ObjectEvent {
  private event: Value = null;
  private readonly names: readonly string[];
  private readonly row: Row;

  constructor({ fields, row }: DecoderSetup) {
    this.names = fields;
    this.row = row;
  }

  set(event: Value): void {
    this.event = event;
    for (let slot = 0; slot < this.names.length; slot++) this.row[slot] = lookUp(event, this.names[slot]);
  }

  json(): string {
    return toJson(this.event);
  }
}
