// The `avro` format: messages of one record each, and container files, which carry their own schema.
import { inflateRawSync } from 'node:zlib';
import { tooLarge } from '../../../base/code-pages';
import { messageOf } from '../../../base/errors';
import { MIB } from '../../../base/limits';
import type { Value } from '../../../rules/expr/value';
import type { OptionsOf } from '../options';
import { compileAvro, eachItem } from './avro-schema';
import { SchemaDecoder } from './schema-decoder';
import { withSchemaFile } from './schema-file';
import { CutOffError, MAX_BINARY_VALUES, Wire, WireError, type ReadValue } from './wire';

/** The largest size of one block of a container file after decompression. */
const MAX_AVRO_BLOCK_BYTES = 16 * MIB;
const MAGIC = 'Obj\x01';
const SYNC_BYTES = 16;

interface Header {
  schema: string;
  codec: string;
  /** The sync marker, in hex. It ends the header and every block. */
  sync: string;
}

interface Cursor {
  /** The number of the next record, from 1. */
  line: number;
  header?: Header;
  /** `lost`: looking for the end of a damaged block. `refused`: skipping the whole file. */
  state?: 'lost' | 'refused';
}

export class AvroDecoder extends SchemaDecoder<OptionsOf<'avro'>> {
  private readonly cursor: Cursor = { line: 1, ...(this.setup.saved as Partial<Cursor> | undefined) };
  private readRecord: ReadValue<Value> | undefined;
  private room = true;

  stream(bytes: Buffer, last: boolean): number {
    const { cursor, options } = this;
    let at = 0;
    for (this.room = true; at < bytes.length && this.room;) {
      if (cursor.state === 'refused') return bytes.length;
      if (cursor.state === 'lost') {
        const sync = bytes.indexOf(cursor.header!.sync, at, 'hex');
        if (sync < 0) return last ? bytes.length : Math.max(at, bytes.length - SYNC_BYTES);
        cursor.state = undefined;
        at = sync + SYNC_BYTES;
        continue;
      }
      const wire = new Wire(bytes, at, Math.min(bytes.length, at + options.max_record));
      try {
        if (cursor.header) this.readBlock(wire, cursor.header);
        else cursor.header = this.readHeader(wire);
        at = wire.at;
      } catch (error) {
        const full = wire.end - at === options.max_record;
        if (error instanceof CutOffError && !full && !last) break;
        const reason = error instanceof CutOffError && full ? tooLarge(options.max_record) : messageOf(error);
        const part = cursor.header ? 'a block is lost' : 'the file is not read';
        this.room = this.refuse(`${part}: ${reason}`, bytes.subarray(at, wire.at), cursor.line++);
        cursor.state = cursor.header ? 'lost' : 'refused';
      }
    }
    return at;
  }

  save(): unknown {
    return { ...this.cursor, type: 'avro' };
  }

  protected fromFile(): ReadValue<Value> {
    if (this.options.schema !== undefined) return openAvroSchema(this.options.schema);
    throw new WireError('a message has no schema of its own; set format.schema or format.registry');
  }

  protected fromRegistry(texts: readonly string[]): ReadValue<Value> {
    return compileAvro(texts);
  }

  private readHeader(wire: Wire): Header {
    if (wire.text(MAGIC.length, 'latin1') !== MAGIC) throw new WireError('it is not an Avro container file');
    const entries = new Map<string, string>();
    eachItem(wire, () => entries.set(wire.text(wire.zigzag(), 'utf8'), wire.text(wire.zigzag(), 'utf8')));
    const sync = wire.text(SYNC_BYTES, 'hex');
    const codec = entries.get('avro.codec') ?? 'null';
    if (codec !== 'null' && codec !== 'deflate')
      throw new WireError(`its codec is ${codec}; write it with deflate or none`);
    const schema = entries.get('avro.schema') ?? '';
    this.readRecord = compileAvro([schema]);
    return { schema, codec, sync };
  }

  private readBlock(wire: Wire, { schema, codec, sync }: Header): void {
    const count = wire.zigzag();
    const stored = wire.bytes.subarray(wire.skip(wire.zigzag()), wire.at);
    if (wire.text(SYNC_BYTES, 'hex') !== sync || count < 0) throw new WireError('it is damaged');
    if (count > MAX_BINARY_VALUES) throw new WireError(`it has more than ${MAX_BINARY_VALUES} records, the limit`);
    const bytes = codec === 'null' ? stored : inflateRawSync(stored, { maxOutputLength: MAX_AVRO_BLOCK_BYTES });
    const read = (this.readRecord ??= compileAvro([schema]));
    const block = new Wire(bytes, 0, bytes.length);
    // The whole block shares one limit. Otherwise each record could hold the most values while taking no bytes.
    for (let left = Number(count), spare = MAX_BINARY_VALUES + 8 * bytes.length; left > 0; left--) {
      const start = block.at;
      let event: Value;
      try {
        block.values = 0;
        event = read(block, 0);
        if ((spare -= block.values) < 0) throw new WireError('its block holds too many values for its size');
      } catch (error) {
        const reason = `${messageOf(error)}; the ${left - 1} after it in its block are lost too`;
        this.room = this.refuse(reason, bytes.subarray(start), this.cursor.line);
        this.cursor.line += left;
        return;
      }
      this.room = this.emit(event, this.cursor.line++);
    }
  }
}

export const openAvroSchema = (path: string): ReadValue<Value> => withSchemaFile(path, (text) => compileAvro([text]));
