// An event's JSON, with its computed fields added.
import type { Decoder } from '../../io/formats/decoder';
import type { ComputedField } from '../../plan/row';
import { parseJson } from '../../rules/expr/json';
import { toJson, type Row, type Value } from '../../rules/expr/value';

export class EventJson {
  /** Each field's name as JSON, and as it is written before the field's value. */
  private readonly names: readonly string[];
  private readonly labels: readonly string[];

  constructor(private readonly computed: readonly ComputedField[]) {
    this.names = computed.map(({ name }) => JSON.stringify(name));
    this.labels = this.names.map((name) => `,${name}:`);
  }

  of(decoder: Pick<Decoder, 'json' | 'jsonWith'>, row: Row): string {
    const { computed, names, labels } = this;
    if (computed.length === 0) return decoder.json();
    const written = decoder.jsonWith?.(computed);
    if (written !== undefined) return written;
    const json = decoder.json();
    // Appending the fields is quick. It is right only if the event has fields, and none has the name of a computed one.
    let canAppend = json.includes(':');
    for (let i = 0; canAppend && i < names.length; i++) canAppend = !json.includes(names[i]);
    if (!canAppend) {
      const fields = Object.entries(parseJson(json) as Record<string, Value>);
      return toJson(Object.fromEntries([...fields, ...computed.map(({ name, read }) => [name, read(row)])]));
    }
    let whole = json.slice(0, json.lastIndexOf('}'));
    for (let i = 0; i < computed.length; i++) whole += labels[i] + toJson(computed[i].read(row));
    return `${whole}}`;
  }
}
