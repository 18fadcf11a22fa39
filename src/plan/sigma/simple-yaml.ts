// The fast path for the YAML in which nearly all Sigma rules are written: one document of block maps and lists, with
// each scalar on one line or after `|`. It gives up on anything else, valid or not, and js-yaml then reads the file.
import type { Yaml, YamlMap } from './documents';

const LONGEST_FILE = 1 << 20;
const MOST_DEPTH = 16;
/** Tabs, control characters, and line breaks other than a newline. */
const UNUSUAL = /[^\n -~\xa0-\u2027\u202a-\ud7ff\ue000-\ufefe]/;
/** After any blank lines and comments: the indent, a list's dash, a key, and the rest. */
const LINE = /(?: *(?:#.*)?\n)*( *)(- +)?(?:([A-Za-z][\w.|-]*):(?: +|(?=\n)))?(.*)\n?/y;
const QUOTED = /^(?:'([^']*(?:''[^']*)*)'|"([^"\\]*)")(?: *$| +#)/;
const PLAIN_START = /^(?:[^-?:,[\]{}#&*!|>'"%@`<]|-\w)/;
const NULL = /^(?:~|null|Null|NULL)$/;

const UNSURE = new Error('not simple YAML');

function giveUp(): never {
  throw UNSURE;
}

function scalarOf(written: string): string | null {
  if (written[0] === "'" || written[0] === '"') {
    const quoted = QUOTED.exec(written) ?? giveUp();
    return quoted[2] ?? (quoted[1].includes("''") ? quoted[1].replaceAll("''", "'") : quoted[1]);
  }
  let end = written.indexOf(' #');
  if (end < 0) end = written.length;
  while (written[end - 1] === ' ') end--;
  const text = written.slice(0, end);
  if (!PLAIN_START.test(text) || text.includes(': ') || text.endsWith(':')) giveUp();
  return text.length <= 4 && NULL.test(text) ? null : text;
}

class Reader {
  /** The current line. The indent is -1 at the end of the text, and `dash` is the width of `- `, or 0. */
  indent = 0;
  private dash = 0;
  private key: string | undefined;
  private rest = '';
  /** Where the next line starts. */
  private at = 0;

  /** The text ends with a newline. */
  constructor(private readonly text: string) {
    this.advance();
  }

  map(depth: number): YamlMap {
    if (depth > MOST_DEPTH) giveUp();
    const { indent } = this;
    const map: YamlMap = {};
    do {
      const { key } = this;
      if (key === undefined || this.dash > 0 || key in map || (key.length === 4 && NULL.test(key))) giveUp();
      map[key] = this.value(indent, depth);
    } while (this.indent === indent);
    return this.indent < indent ? map : giveUp();
  }

  private value(indent: number, depth: number): Yaml {
    const { rest } = this;
    if (rest === '|' || rest === '|-') return this.literal(indent, rest === '|');
    this.advance();
    if (rest !== '' && rest[0] !== '#') return scalarOf(rest);
    if (this.dash > 0 && this.indent >= indent) return this.list(depth);
    return this.indent > indent ? this.map(depth + 1) : null;
  }

  private list(depth: number): Yaml[] {
    const { indent } = this;
    const list: Yaml[] = [];
    do {
      if (this.key === undefined) {
        list.push(scalarOf(this.rest));
        this.advance();
      } else {
        this.indent += this.dash;
        this.dash = 0;
        list.push(this.map(depth + 1));
      }
    } while (this.indent === indent && this.dash > 0);
    return this.indent <= indent ? list : giveUp();
  }

  private literal(outer: number, endsLine: boolean): string {
    const { text } = this;
    const lines: string[] = [];
    let indent = 0;
    while (text[this.at + indent] === ' ') indent++;
    if (indent <= outer || text[this.at + indent] === '\n') giveUp();
    const margin = ' '.repeat(indent);
    while (text[this.at] === '\n' || text.startsWith(margin, this.at)) {
      const end = text.indexOf('\n', this.at);
      lines.push(text.slice(Math.min(this.at + indent, end), end));
      this.at = end + 1;
    }
    // A blank line that is shorter than the margin does not end the text.
    for (let at = this.at; text[at] === ' ';) if (text[++at] === '\n') giveUp();
    while (lines.at(-1) === '') lines.pop();
    this.advance();
    return lines.join('\n') + (endsLine ? '\n' : '');
  }

  private advance(): void {
    LINE.lastIndex = this.at;
    const line = LINE.exec(this.text)!;
    this.at = LINE.lastIndex;
    this.dash = line[2]?.length ?? 0;
    this.key = line[3];
    this.rest = line[4];
    this.indent = this.dash > 0 || this.key !== undefined || this.rest !== '' ? line[1].length : -1;
  }
}

/** Undefined if the text is not such YAML. */
export function readSimpleYaml(given: string): YamlMap | undefined {
  const text = given.includes('\r') ? given.replaceAll('\r\n', '\n') : given;
  if (text.length > LONGEST_FILE || UNUSUAL.test(text)) return undefined;
  try {
    const reader = new Reader(text.endsWith('\n') ? text : `${text}\n`);
    return reader.indent === 0 ? reader.map(0) : undefined;
  } catch (error) {
    if (error === UNSURE) return undefined;
    throw error;
  }
}
