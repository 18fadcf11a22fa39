// The table of formats. A new one is a file, a line here, and its options in options.ts.
import { AccessDecoder } from './access';
import { CsvDecoder } from './csv';
import type { Decoder, DecoderSetup } from './decoder';
import { FunctionDecoder } from './function';
import { JsonDecoder } from './json';
import type { FormatOptions, OptionsOf } from './options';
import { RegexDecoder } from './regex';
import { SyslogDecoder } from './syslog';
import { ZeekDecoder } from './zeek';

interface Format<Options> {
  decoder: new (options: Options, setup: DecoderSetup) => Decoder;
  timeField: string;
}

const FORMATS: { [Type in FormatOptions['type']]: Format<OptionsOf<Type>> } = {
  function: { decoder: FunctionDecoder, timeField: '@timestamp' },
  json: { decoder: JsonDecoder, timeField: '@timestamp' },
  csv: { decoder: CsvDecoder, timeField: '@timestamp' },
  syslog: { decoder: SyslogDecoder, timeField: 'timestamp' },
  access: { decoder: AccessDecoder, timeField: 'timestamp' },
  zeek: { decoder: ZeekDecoder, timeField: 'ts' },
  regex: { decoder: RegexDecoder, timeField: '@timestamp' },
};

export function createDecoder(options: FormatOptions, setup: DecoderSetup): Decoder {
  const { decoder } = FORMATS[options.type] as Format<FormatOptions>;
  const saved = setup.saved as { type?: string; line?: number } | null | undefined;
  // If the pipeline's format has changed since the save, only the line number still means anything.
  return new decoder(options, saved && saved.type !== options.type ? { ...setup, saved: { line: saved.line } } : setup);
}

export function defaultTimeField(options: FormatOptions): string {
  return FORMATS[options.type].timeField;
}
