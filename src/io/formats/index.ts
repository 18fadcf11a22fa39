// The table of formats. A new format needs a file, a line here, and its options in options.ts.
import { AvroDecoder, openAvroSchema } from './binary/avro';
import { openProtobufSchema, ProtobufDecoder } from './binary/protobuf';
import { CsvDecoder } from './csv';
import type { Decoder, DecoderSetup } from './decoder';
import { FunctionDecoder } from './function';
import { USUAL_HOST_FIELDS } from './host';
import { JsonDecoder } from './json';
import type { FormatOptions, OptionsOf } from './options';
import { ParquetDecoder } from './parquet';
import { AccessDecoder } from './text/access';
import { CefDecoder } from './text/cef';
import { LogfmtDecoder } from './text/logfmt';
import { RegexDecoder } from './text/regex';
import { SyslogDecoder } from './text/syslog';
import { ZeekDecoder } from './text/zeek';

interface Format<Options> {
  decoder: new (options: Options, setup: DecoderSetup) => Decoder;
  timeField: string;
  /** The fields that may name the host that sent an event, if they are not the usual fields. */
  hostFields?: readonly string[];
}

const FORMATS: { [Type in FormatOptions['type']]: Format<OptionsOf<Type>> } = {
  function: { decoder: FunctionDecoder, timeField: '@timestamp' },
  json: { decoder: JsonDecoder, timeField: '@timestamp' },
  csv: { decoder: CsvDecoder, timeField: '@timestamp' },
  syslog: { decoder: SyslogDecoder, timeField: 'timestamp', hostFields: ['host'] },
  access: { decoder: AccessDecoder, timeField: 'timestamp', hostFields: [] },
  zeek: { decoder: ZeekDecoder, timeField: 'ts', hostFields: ['_system_name'] },
  logfmt: { decoder: LogfmtDecoder, timeField: '@timestamp' },
  cef: { decoder: CefDecoder, timeField: '@timestamp', hostFields: ['dvchost', 'host', 'dvc'] },
  avro: { decoder: AvroDecoder, timeField: '@timestamp' },
  protobuf: { decoder: ProtobufDecoder, timeField: '@timestamp' },
  parquet: { decoder: ParquetDecoder, timeField: '@timestamp' },
  regex: { decoder: RegexDecoder, timeField: '@timestamp' },
};

export function createDecoder(options: FormatOptions, setup: DecoderSetup): Decoder {
  const { decoder } = FORMATS[options.type] as Format<FormatOptions>;
  const saved = setup.saved as { type?: string; line?: number } | null | undefined;
  // If the pipeline's format has changed since the save, only the line number still means anything.
  return new decoder(options, saved && saved.type !== options.type ? { ...setup, saved: { line: saved.line } } : setup);
}

/** Throws a PipelineError if the format names a schema file that cannot be used. */
export function checkSchemaFile(options: FormatOptions): void {
  if (options.type === 'avro' && options.schema) openAvroSchema(options.schema);
  if (options.type === 'protobuf' && options.schema) openProtobufSchema(options.schema, options.message);
}

export function hostFieldsOf(options: FormatOptions): readonly string[] {
  return FORMATS[options.type].hostFields ?? USUAL_HOST_FIELDS;
}

export function defaultTimeField(options: FormatOptions): string {
  return FORMATS[options.type].timeField;
}
