// The `zeek` format: tab-separated logs that describe themselves in lines that start with `#`.
import { isUtf8 } from 'node:buffer';
import { parseNumber } from '../../../base/numbers';
import { numberOf } from '../../../rules/expr/json';
import type { Value } from '../../../rules/expr/value';
import { Columns } from '../columns';
import { savedHeader } from '../lines';
import { TextLineDecoder } from './text-lines';

/** The properties have Zeek's own names. */
interface Header {
  separator: string;
  set_separator: string;
  empty_field: string;
  unset_field: string;
  fields: string[];
  types: string[];
}

const USUAL: Header = {
  separator: '\t',
  set_separator: ',',
  empty_field: '(empty)',
  unset_field: '-',
  fields: [],
  types: [],
};

const DIRECTIVE = /^#(separator|set_separator|empty_field|unset_field|fields|types|path|open|close)(?!\w)/;

/** Returns undefined if the text does not fit the column's type. */
type Convert = (text: string) => Value | undefined;

/** Escaped bytes that are not UTF-8 stay as they were written. */
function unescape(text: string): string {
  if (!text.includes('\\')) return text;
  return text.replace(/\\\\|(?:\\x[\da-f]{2})+/gi, (escaped) => {
    if (escaped === '\\\\') return '\\';
    const bytes = Buffer.from(escaped.replace(/\\x/gi, ''), 'hex');
    return isUtf8(bytes) ? bytes.toString() : escaped;
  });
}

const integer: Convert = (text) => (/^-?\d{1,20}$/.test(text) ? numberOf(text) : undefined);
const real: Convert = (text) => parseNumber(text) ?? (/^-?(nan|inf)$/.test(text) ? null : undefined);

const SCALARS = new Map<string, Convert>([
  ['count', integer],
  ['int', integer],
  ['port', integer],
  ['double', real],
  ['interval', real],
  // zeek-cut -d writes times as dates, but leaves the column's type as `time`.
  ['time', (text) => parseNumber(text) ?? text],
  ['bool', (text) => (text === 'T' ? true : text === 'F' ? false : undefined)],
]);

function scalar(type: string, header: Header): Convert {
  const convert = SCALARS.get(type) ?? ((text: string) => (text === header.empty_field ? '' : unescape(text)));
  return (text) => (text === header.unset_field ? null : convert(text));
}

function converter(type: string, header: Header): Convert {
  const element = /^(?:set|vector|table)\[(.*)\]$/.exec(type);
  if (!element) return scalar(type, header);
  const convert = scalar(element[1], header);
  return (text) => {
    if (text === header.unset_field) return null;
    const items = text === header.empty_field ? [] : text.split(header.set_separator).map(convert);
    return items.includes(undefined) ? undefined : (items as Value[]);
  };
}

export class ZeekDecoder extends TextLineDecoder {
  private header = (savedHeader(this.setup) as Header | undefined) ?? USUAL;
  /** Built from the header when the first record after the header is read. */
  private layout: { columns: Columns; converters: Convert[] } | undefined = undefined;

  protected override saveHeader(): unknown {
    return this.header;
  }

  protected parse(line: string): string | undefined {
    if (line[0] === '#') return this.readDirective(line.trimEnd());
    const { header } = this;
    const { fields, types } = header;
    if (fields.length === 0) {
      return line[0] === '{'
        ? 'this Zeek log is JSON: use format json, with time.field ts'
        : 'no #fields line came first';
    }
    const { columns, converters } = (this.layout ??= {
      columns: new Columns(fields, this.setup.fields),
      converters: fields.map((_, index) => converter(types[index] ?? 'string', header)),
    });

    const cells = line.split(header.separator);
    if (cells.length !== fields.length)
      return `the line has ${cells.length} fields, but #fields names ${fields.length}`;
    const values = cells.map((cell, index) => converters[index](cell));
    const bad = values.indexOf(undefined);
    return bad < 0 ? this.emit(columns, values as Value[]) : `${fields[bad]} is not of its type, ${types[bad]}`;
  }

  private readDirective(line: string): string | undefined {
    const name = DIRECTIVE.exec(line)?.[1];
    if (name === undefined || name === 'path' || name === 'open' || name === 'close') return undefined;
    const { header } = this;
    const rest = line.slice(name.length + 1 + (name === 'separator' ? 1 : header.separator.length));
    if (rest === '' && name.endsWith('separator')) return `#${name} is empty`;
    const items = rest.trimEnd().split(header.separator);
    if (name === 'separator') this.header = { ...USUAL, separator: unescape(rest) };
    else if (name === 'fields') this.header = { ...header, fields: items, types: [] };
    else this.header = { ...header, [name]: name === 'types' ? items : unescape(rest) };
    this.layout = undefined;
    return undefined;
  }
}
