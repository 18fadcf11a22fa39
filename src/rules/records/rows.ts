// Writes a rule's `metric` records. They can outnumber the events, so they are built from bytes, not from strings.
import { iso } from '../../base/iso';
import { toJson } from '../expr/value';
import type { FixedWindow, Rule } from '../rule';
import type { RowResult } from '../state';
import type { RecordBuffer } from './buffer';
import { Piece } from './piece';
import { RowKey } from './row-key';
import { formatSampled, formatWindow, startOf, type RuleText } from './rule-text';

/** The bytes that all rows of one window share: from the id's end to the key, and from the key to the first value. */
interface WindowText {
  time: number;
  since: number;
  beforeKey: Piece;
  afterKey: Piece;
}

const REMEMBERED_WINDOWS = 2048;
const ENDS = [false, true].map((final) => new Piece(`},"final":${final}}\n`));

export class RowWriter {
  private readonly windows = new Array<WindowText | undefined>(REMEMBERED_WINDOWS).fill(undefined);
  private readonly names: Piece[];
  /** One key's rows come one after another, so what they share is worked out once. */
  private lastKey: string | undefined = undefined;
  private readonly key: RowKey;
  /** A row from its first value to its end. */
  private readonly tail = new Piece();

  constructor(
    private readonly rule: Rule,
    private readonly text: RuleText,
    private readonly buffer: RecordBuffer,
  ) {
    this.names = text.valueNames.map((name) => new Piece(name));
    this.key = new RowKey(text);
  }

  write(row: RowResult): void {
    const { owner, time, since, start, windows = 1 } = row;
    if (owner.key !== this.lastKey) this.key.set((this.lastKey = owner.key));
    this.setTail(row);
    this.add(this.windowOf(time, since, start));
    for (let i = 1; i < windows; i++) {
      const end = time + i * (this.rule.window as FixedWindow).step;
      this.add(this.windowOf(end, end, undefined));
    }
  }

  private add({ beforeKey, afterKey }: WindowText): void {
    const { buffer } = this;
    const { out } = buffer;
    const { id, json } = this.key;
    out.piece(id);
    out.piece(beforeKey);
    out.piece(json);
    out.piece(afterKey);
    out.piece(this.tail);
    buffer.end(this.text.tags.metric, id.length + beforeKey.length, json.length);
  }

  private setTail({ frame, final }: RowResult): void {
    const { tail, names, rule } = this;
    tail.length = 0;
    for (let i = 0; i < names.length; i++) {
      const value = frame[rule.values[i].slot];
      tail.piece(names[i]);
      if (typeof value === 'number') tail.number(value);
      else tail.text(toJson(value));
    }
    const sampled = formatSampled(rule, frame);
    if (sampled === '') tail.piece(ENDS[Number(final)]);
    else tail.text(`}${sampled},"final":${final}}\n`);
  }

  private windowOf(time: number, since: number, sessionStart: number | undefined): WindowText {
    const { window } = this.rule;
    const slot = window.type === 'fixed' ? Math.floor(time / window.step) & (REMEMBERED_WINDOWS - 1) : 0;
    const known = (this.windows[slot] ??= { time: NaN, since: NaN, beforeKey: new Piece(), afterKey: new Piece() });
    if (known.time === time && known.since === since) return known;
    known.time = time;
    known.since = since;
    const start = startOf(this.rule, { time, start: sessionStart });
    known.beforeKey.set(`-${since}${this.text.names}${iso(start ?? time)}","key":`);
    known.afterKey.set(`${formatWindow(start, time)},"values":{`);
    return known;
  }
}
