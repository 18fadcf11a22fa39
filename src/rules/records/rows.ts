// Writes a rule's `metric` records. They can outnumber the events, so they are built from bytes, not from strings.
import { iso } from '../../base/iso';
import { toJson } from '../expr/value';
import type { Rule } from '../rule';
import type { RowResult } from '../state';
import type { RecordBuffer } from './buffer';
import { Piece } from './piece';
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

  constructor(
    private readonly rule: Rule,
    private readonly text: RuleText,
    private readonly buffer: RecordBuffer,
  ) {
    this.names = text.valueNames.map((name) => new Piece(name));
  }

  /** `id` is the record's start, up to the part of the id that differs between rows of one key. */
  write(row: RowResult, id: Piece, key: Piece): void {
    const { frame, final } = row;
    const { buffer, names, rule } = this;
    const { beforeKey, afterKey } = this.windowOf(row);
    buffer.piece(id);
    buffer.piece(beforeKey);
    buffer.piece(key);
    buffer.piece(afterKey);
    for (let i = 0; i < names.length; i++) {
      const value = frame[rule.values[i].slot];
      buffer.piece(names[i]);
      if (typeof value === 'number') buffer.number(value);
      else buffer.text(toJson(value));
    }
    const sampled = formatSampled(rule, frame);
    if (sampled === '') buffer.piece(ENDS[Number(final)]);
    else buffer.text(`}${sampled},"final":${final}}\n`);
    buffer.end(this.text.tags.metric, id.length + beforeKey.length, key.length);
  }

  private windowOf(row: RowResult): WindowText {
    const { time, since } = row;
    const { window } = this.rule;
    const slot = window.type === 'fixed' ? Math.floor(time / window.step) & (REMEMBERED_WINDOWS - 1) : 0;
    const known = (this.windows[slot] ??= { time: NaN, since: NaN, beforeKey: new Piece(), afterKey: new Piece() });
    if (known.time === time && known.since === since) return known;
    known.time = time;
    known.since = since;
    const start = startOf(this.rule, row);
    known.beforeKey.set(`-${since}${this.text.names}${iso(start ?? time)}","key":`);
    known.afterKey.set(`${formatWindow(start, time)},"values":{`);
    return known;
  }
}
