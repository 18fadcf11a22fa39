// The base of the binary formats, whose schema comes from a file or, by the id in each message, from a registry.
import { tooLarge } from '../../../base/code-pages';
import { messageOf } from '../../../base/errors';
import { MAX_RAW_BYTES } from '../../../base/limits';
import type { Value } from '../../../rules/expr/value';
import type { Decoder, DecoderSetup, Messages } from '../decoder';
import { ObjectEvent } from '../object-event';
import { FRAME_BYTES, idAt } from './framing';
import { fetchSchema, NoSchemaError, type RegistryOptions } from './registry';
import { Wire, WireError, type ReadValue } from './wire';

/** The most schemas cached for a partition. Past this number, the cache is cleared. */
const MAX_CACHED_SCHEMAS = 1000;

interface SchemaOptions extends Partial<RegistryOptions> {
  type: string;
  max_record: number;
}

export abstract class SchemaDecoder<Options extends SchemaOptions> implements Decoder {
  private readonly current: ObjectEvent;
  private readonly known = new Map<number, ReadValue<Value>>();
  /** Why each id cannot be used. Cleared for every chunk, because the schema may be registered later. */
  private readonly unusable = new Map<number, string>();
  private prepared: Buffer | undefined;
  private local: ReadValue<Value> | undefined;

  constructor(
    protected readonly options: Options,
    protected readonly setup: DecoderSetup,
  ) {
    this.current = new ObjectEvent(setup);
  }

  abstract stream(bytes: Buffer, last: boolean): number;
  abstract save(): unknown;
  /** The reader of messages with no framing. */
  protected abstract fromFile(): ReadValue<Value>;
  /** The reader of the bytes after the schema id. The last text is the schema, and the others are its references. */
  protected abstract fromRegistry(texts: readonly string[]): ReadValue<Value>;

  prepare({ bytes, starts, ends, next, count }: Messages): Promise<void> | undefined {
    const { registry } = this.options;
    if (registry === undefined) return undefined;
    if (bytes !== this.prepared) {
      this.prepared = bytes;
      this.unusable.clear();
      if (this.known.size > MAX_CACHED_SCHEMAS) this.known.clear();
    }
    const missing = new Set<number>();
    for (let at = next; at < count; at++) {
      const id = idAt(bytes, starts[at], ends[at]);
      if (id !== undefined && !this.known.has(id) && !this.unusable.has(id)) missing.add(id);
    }
    return missing.size === 0 ? undefined : this.fetch({ ...this.options, registry }, missing);
  }

  message(bytes: Buffer, start: number, end: number): void {
    let event: Value;
    try {
      if (end - start > this.options.max_record) throw new WireError(tooLarge(this.options.max_record));
      const wire = new Wire(bytes, start, end);
      event = this.readerOf(wire)(wire, 0);
      if (wire.at < end) throw new WireError('bytes are left over, so it was written with another schema or framing');
    } catch (error) {
      if (!(error instanceof WireError)) throw error;
      const framed = this.options.registry === undefined && idAt(bytes, start, end) !== undefined;
      const hint = framed ? '; if it has a schema id in front, set format.registry' : '';
      return void this.refuse(error.message + hint, bytes.subarray(start, end), 0);
    }
    this.emit(event, 0);
  }

  json(): string {
    return this.current.json();
  }

  protected emit(event: Value, line: number): boolean {
    const isObject = typeof event === 'object' && event !== null && !Array.isArray(event);
    this.current.set(isObject ? event : { value: event });
    return this.setup.consumer.event(line);
  }

  protected refuse(reason: string, record: Buffer, line: number): boolean {
    const raw = record.toString('base64', 0, (MAX_RAW_BYTES / 4) * 3);
    return this.setup.consumer.invalid(`cannot read the ${this.options.type} record: ${reason}`, raw, line);
  }

  private readerOf(wire: Wire): ReadValue<Value> {
    if (this.options.registry === undefined) return (this.local ??= this.fromFile());
    const id = idAt(wire.bytes, wire.at, wire.end);
    if (id === undefined) throw new WireError("it does not start with a zero and a schema id, as a registry's do");
    wire.skip(FRAME_BYTES);
    const read = this.known.get(id);
    if (!read) throw new WireError(`schema ${id}: ${this.unusable.get(id) ?? 'it has not been fetched'}`);
    return read;
  }

  private async fetch(registry: RegistryOptions, ids: Iterable<number>): Promise<void> {
    for (const id of ids) {
      let texts: string[] | undefined;
      try {
        // Ids are signed 32-bit integers. The registry answers a larger id as if the URL were wrong.
        if (id >= 2 ** 31) throw new NoSchemaError('no registry has such an id');
        texts = await fetchSchema(registry, id, this.options.type.toUpperCase());
        this.known.set(id, this.fromRegistry(texts));
      } catch (error) {
        if (!texts && !(error instanceof NoSchemaError)) throw error;
        this.unusable.set(id, messageOf(error));
      }
    }
  }
}
