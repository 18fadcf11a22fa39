// JSON.parse, but integers beyond 2^53 keep their digits.
import type { Value } from './value';

/** A text that does not match this pattern has no number that a double cannot hold. */
const LONG_NUMBER = /(?:^|[\s:,[-])\d{16}|\d[eE]\+?\d{3}/;
const NUMBER = /[-+.\deE]+/y;

/** Throws JSON.parse's SyntaxError. A number too large to be finite, such as 1e999, is null. */
export function parseJson(text: string): Value {
  const value = JSON.parse(text) as Value;
  return LONG_NUMBER.test(text) ? new ExactReader(text).value() : value;
}

/** The value of a number in JSON's syntax. */
export function numberOf(text: string): number | bigint | null {
  const number = Number(text);
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return number;
  if (/^-?\d+$/.test(text)) return BigInt(text);
  return Number.isFinite(number) ? number : null;
}

/** Reads a text that is known to be valid. */
class ExactReader {
  private at = 0;

  constructor(private readonly text: string) {}

  value(): Value {
    switch (this.peek()) {
      case '{':
        // Unlike assignment, this makes `__proto__` an ordinary key.
        return Object.fromEntries(this.items('}', () => [this.value() as string, this.value()] as const));
      case '[':
        return this.items(']', () => this.value());
      case '"':
        return this.string();
      case 't':
        return this.word(true);
      case 'f':
        return this.word(false);
      case 'n':
        return this.word(null);
    }
    const start = (NUMBER.lastIndex = this.at);
    NUMBER.test(this.text);
    this.at = NUMBER.lastIndex;
    return numberOf(this.text.slice(start, this.at));
  }

  private peek(): string {
    while (' \t\r\n,:'.includes(this.text[this.at])) this.at++;
    return this.text[this.at];
  }

  private items<Item>(close: string, read: () => Item): Item[] {
    const items: Item[] = [];
    for (this.at++; this.peek() !== close;) items.push(read());
    this.at++;
    return items;
  }

  private string(): string {
    const start = this.at++;
    while (this.text[this.at] !== '"') this.at += this.text[this.at] === '\\' ? 2 : 1;
    return JSON.parse(this.text.slice(start, ++this.at)) as string;
  }

  private word(value: boolean | null): Value {
    this.at += String(value).length;
    return value;
  }
}

/** A program's object as JSON, with every digit of its bigints. */
export function formatObject(event: object): string {
  try {
    return JSON.stringify(event) ?? 'null';
  } catch {
    // JSON.stringify cannot write a bigint. So write each bigint as a marked string, then remove the marks and quotes.
    const mark = crypto.randomUUID();
    const marked = JSON.stringify(event, (_key, value: unknown) =>
      typeof value === 'bigint' ? `${mark}${value}` : value,
    );
    return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
  }
}
