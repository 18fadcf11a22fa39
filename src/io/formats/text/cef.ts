// The `cef` format: ArcSight's Common Event Format.
import type { Fields } from '../object-event';
import { PairLineDecoder, parseHeader } from './pair-lines';

const START = /CEF: ?(?=\d+(?:\.\d+)?\|)/;
const HEADER = [
  'cefVersion',
  'deviceVendor',
  'deviceProduct',
  'deviceVersion',
  'deviceEventClassId',
  'name',
  'severity',
];
/** A value may hold spaces, so it runs up to the next key. An escaped equals sign never matches. */
const KEY = /(?:^|\s)([\w.[\]-]+)=/g;
const ESCAPED: Record<string, string> = { n: '\n', r: '\r' };

export class CefDecoder extends PairLineDecoder {
  protected parse(line: string): string | undefined {
    const found = START.exec(line);
    if (!found) return 'not a CEF line: it has no header such as CEF:0|';
    const prefix = line.slice(0, found.index);
    const header = prefix.trim() === '' ? {} : (parseHeader(prefix) ?? { message: prefix });
    const fields = this.fieldsOf(header);

    let at = found.index + found[0].length;
    for (const name of HEADER) {
      const start = at;
      for (; at < line.length && line[at] !== '|'; at++) if (line[at] === '\\') at++;
      // With no extension, some devices leave out the last bar.
      if (at >= line.length && (name !== 'severity' || at === start)) return `the CEF header is cut off at ${name}`;
      const value = line.slice(start, at++).trim();
      fields[name] = value.replace(/\\([\\|])/g, '$1');
    }
    return readExtension(line.slice(at).trim(), fields) ?? this.emitFields(fields);
  }
}

function readExtension(text: string, fields: Fields): string | undefined {
  if (text === '') return undefined;
  KEY.lastIndex = 0;
  let key = KEY.exec(text);
  if (key?.index !== 0)
    return 'the CEF extension does not start with key=value; a bar in the header must be written \\|';
  while (key) {
    const start = KEY.lastIndex;
    const next = KEY.exec(text);
    const value = text.slice(start, next?.index).trimEnd();
    fields[key[1]] = value.replace(/\\([\\=|nr])/g, (_, letter: string) => ESCAPED[letter] ?? letter);
    key = next;
  }
  return undefined;
}
