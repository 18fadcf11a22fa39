// Formats each kind of record as JSON, gives it its id, and counts it.
import { digest } from '../../base/bytes';
import type { Counters, PlainCounters } from '../../base/counters';
import { iso } from '../../base/iso';
import { MAX_RAW_BYTES, MAX_TRAINING_ROWS } from '../../base/limits';
import { merge, newSample, offer, type Samples } from '../anomaly/sample';
import { capacityOf, stepAt } from '../anomaly/schedule';
import { formatOrder, positionOf, type Event, type Order } from '../event';
import { parseJson } from '../expr/json';
import { lookUp, toJson } from '../expr/value';
import type { Resolved } from '../latch';
import { isWindowed, type Rule } from '../rule';
import type { EventResult, Match, Owner, Pair, Result, RowResult } from '../state';
import type { Kind, Tag } from './batch';
import { RecordBuffer } from './buffer';
import { RowWriter } from './rows';
import { formatKey, formatSampled, formatWindow, startOf, textOf, type RuleText } from './rule-text';
import type { SealedBatch } from './sealed';

const quote = JSON.stringify;

function formatEvidence({ owner, events, from, to }: Match): string {
  const { count, fields } = owner.rule.alert!.evidence;
  if (!fields && to - from === 1 && count > 0) return events[from].json ?? '';
  const shown = events.slice(Math.max(from, to - count), to).flatMap(({ json }) => json ?? []);
  if (!fields) return shown.join(',');
  return shown
    .map(parseJson)
    .map((event) => `{${fields.map((name) => `${quote(name)}:${toJson(lookUp(event, name))}`).join(',')}}`)
    .join(',');
}

const INVALID: Tag = { kind: 'invalid' };

/** What a writer has made and counted, as plain data that can cross to another thread. */
export interface Written {
  records: SealedBatch[];
  counts: PlainCounters;
  samples: Map<number, Samples>;
}

export class RecordWriter {
  private readonly buffer = new RecordBuffer();
  /** By rule: rows to train on, since the last `take`. */
  private samples = new Map<number, Samples>();
  private readonly texts: (RuleText & { rows?: RowWriter })[];
  /** One owner's records come in a row, so what they share is worked out once. */
  private owner: Owner | undefined;
  private key = '';

  constructor(
    private readonly pipeline: string,
    rules: readonly Rule[],
    private readonly counters: Counters,
  ) {
    this.texts = rules.map((rule) => textOf(pipeline, rule, counters.rules[rule.judges?.rule ?? rule.index]));
  }

  metric(row: RowResult): void {
    const { rule } = row.owner;
    const text = this.texts[rule.index];
    text.counters.metrics += row.windows ?? 1;
    (text.rows ??= new RowWriter(rule, text, this.buffer)).write(row);
  }

  event(result: EventResult): void {
    const { owner, time, event, pair } = result;
    if (owner.rule.emit !== 'each') return;
    const text = this.select(owner);
    text.counters.events++;
    const events = pair
      ? `"left":${pair.left.json},"right":${pair.right?.json ?? null}`
      : `"event":${event.json ?? '{}'}`;
    const at = isWindowed(owner.rule.window) ? event.time : time;
    this.add(
      text,
      'event',
      this.idOf('event', owner, time, event, pair),
      at,
      `${this.formatValues(result)},${events}}\n`,
    );
  }

  count(rule: Rule, what: keyof RuleText['counters']): void {
    this.texts[rule.index].counters[what]++;
  }

  alertId({ owner, time, event, pair, late }: Match): string {
    const id = this.idOf('alert', owner, time, event, pair);
    return late ? digest(`late\n${id}`) : id;
  }

  alert(match: Match, id: string): void {
    const { owner, frame, time } = match;
    const text = this.select(owner);
    const { severity, message } = owner.rule.alert!;
    const { anomaly } = owner.rule;
    const reasons = anomaly ? `,"reasons":${toJson(frame[anomaly.reasonsSlot] ?? [])}` : '';
    const late = match.late ? ',"late":true' : '';
    const what = `,"severity":"${severity}","message":${quote(message(frame))}${text.notes}${reasons}${late}`;
    text.counters[match.late ? 'late_alerts' : 'alerts']++;
    this.add(text, 'alert', id, time, `${this.formatValues(match)}${what},"events":[${formatEvidence(match)}]}\n`);
  }

  resolved(owner: Owner, { time, alert }: Resolved): void {
    this.add(this.select(owner), 'resolved', digest(`resolved\n${alert}`), time, `,"alert":"${alert}"}\n`);
  }

  late(owner: Owner, event: Event, lateBy: number): void {
    const text = this.select(owner);
    text.counters.late++;
    const tail = `,"event":${event.json},"position":${quote(positionOf(event))},"late_by":${lateBy}}\n`;
    this.add(text, 'late', this.idOf('late', owner, event.time, event), event.time, tail);
  }

  /** `at.time` is when it was read. */
  invalid(reason: string, raw: string, at: Order): void {
    const kept = raw.slice(0, MAX_RAW_BYTES);
    const position = positionOf(at);
    const id = digest(`${quote(this.pipeline)}\ninvalid\n${formatOrder({ ...at, time: 0 })}\n${kept}`);
    const record = {
      kind: 'invalid',
      id,
      pipeline: this.pipeline,
      '@timestamp': iso(at.time),
      reason,
      raw: kept,
      position,
    };
    this.buffer.add(INVALID, quote(record), '', '\n');
  }

  sample({ owner: { rule }, time, row }: Extract<Result, { type: 'sample' }>): void {
    const { schedule } = rule.anomaly!;
    const samples = this.samplesOf(rule.index);
    const step = schedule ? stepAt(schedule, time) : 0;
    if (!samples.has(step)) samples.set(step, newSample(schedule ? capacityOf(schedule) : MAX_TRAINING_ROWS));
    offer(samples.get(step)!, row, time);
  }

  take(): Omit<Written, 'counts'> {
    const { samples } = this;
    this.samples = new Map();
    return { records: this.buffer.take(), samples };
  }

  adopt({ records = [], counts, samples = new Map() }: Partial<Written>): void {
    for (const batch of records) this.buffer.adopt(batch);
    if (counts) this.counters.add(counts);
    for (const [rule, own] of samples) merge(this.samplesOf(rule), own);
  }

  private samplesOf(rule: number): Samples {
    return this.samples.get(rule) ?? this.samples.set(rule, new Map()).get(rule)!;
  }

  /** Users' indexes and de-duplication depend on ids: what goes into one must never change. */
  private idOf(kind: Kind, { rule, key }: Owner, time: number, event: Event | undefined, pair?: Pair): string {
    // Many Sigma rules may match one long event, so for those rules the event's length stands for its content.
    if (rule.indexed)
      return digest(
        `${this.texts[rule.index].seed}\n${time}\n${event!.origin}\n${event!.offset}\n${event!.part}\n${event!.json!.length}`,
      );
    // Standard input numbers its lines afresh in each run, so where no state tells events apart, their content does.
    const content = rule.window.type === 'none' || kind === 'late' ? event?.json : '';
    const orders = (pair ? [pair.left, pair.right] : [event]).map((each) => (each ? formatOrder(each) : ''));
    return digest(`${this.texts[rule.index].seed}\n${kind}\n${time}\n${orders.join('\n')}\n${content}\n${key}`);
  }

  private select(owner: Owner): RecordWriter['texts'][number] {
    const text = this.texts[owner.rule.index];
    if (owner !== this.owner) {
      this.owner = owner;
      this.key = formatKey(text, owner.key);
    }
    return text;
  }

  private formatValues(result: Match | EventResult): string {
    const {
      owner: { rule },
      frame,
      time,
    } = result;
    const names = this.texts[rule.index].valueNames;
    let values = '';
    for (let i = 0; i < names.length; i++) values += names[i] + toJson(frame[rule.values[i].slot]);
    return `${formatWindow(startOf(rule, result), time)},"values":{${values}}${formatSampled(rule, frame, result.event)}`;
  }

  private add(text: RuleText, kind: keyof RuleText['tags'], id: string, time: number, tail: string): void {
    this.buffer.add(text.tags[kind], `{"kind":"${kind}","id":"${id}${text.names}${iso(time)}","key":`, this.key, tail);
  }
}
