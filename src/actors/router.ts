// The reader's work on each valid event: for every rule, `where`, the key, lateness, and where it goes.
import { messageOf } from '../errors';
import { isTrue, toText, type Row } from '../expr/value';
import { MAX_KEY_BYTES } from '../limits';
import type { Tally } from '../monitor/tally';
import { keep, type Event, type Kept, type Order } from '../rules/event';
import { evaluate, newFrame } from '../rules/frame';
import { joinKey } from '../rules/key';
import { endAfter, lastEndOf } from '../rules/pane';
import type { PaneBag } from '../rules/postbag';
import type { FixedWindow, Rule } from '../rules/rule';
import type { Held } from '../rules/state';
import type { Batch } from './batch';

/** The event that a reader is at. */
export interface Current extends Order {
  readonly row: Row;
  /** The later of its own watermark and the pipeline's. */
  watermark: number;
  /** Fills in the slots that no `where` reads. */
  complete(): void;
  json(): string;
}

const NO_INPUTS: Kept[] = [];

function eventOf(current: Current, inputs: Kept[], json: string | null): Event {
  return { time: current.time, origin: current.origin, offset: current.offset, part: current.part, inputs, json };
}

export class Router {
  /** Why a rule could not take the last event. */
  fault: string | undefined;
  private readonly parts: string[] = [];

  constructor(
    private readonly rules: readonly Rule[],
    private readonly tally: Tally,
  ) {}

  /** Says whether the event was late for any rule. */
  route(current: Current, batch: Batch): boolean {
    const rules = this.rules;
    let late = false;
    this.fault = undefined;
    for (let i = 0; i < rules.length; i++) {
      try {
        if (!this.offer(rules[i], current, batch)) late = true;
      } catch (error) {
        this.fault ??= `rule ${rules[i].name}: ${messageOf(error)}`;
      }
    }
    return late;
  }

  /** False if the event is late for the rule. */
  private offer(rule: Rule, current: Current, batch: Batch): boolean {
    const { where, window } = rule;
    if (where !== undefined) {
      if (!isTrue(where(current.row))) return true;
      current.complete();
    }
    const tally = this.tally.rules[rule.index];
    tally.matched++;
    const key = this.keyOf(rule, current.row);
    if (key === undefined) {
      tally.no_key++;
      return true;
    }
    let onTime = true;
    if (window.type === 'fixed') onTime = this.combine(rule, window, key, current, batch);
    else if (window.type === 'none') this.evaluateNow(rule, key, current, batch);
    else if ((onTime = current.time >= current.watermark)) this.forward(rule, key, current, batch);
    if (!onTime)
      batch.writer.late({ rule, key }, eventOf(current, NO_INPUTS, current.json()), current.watermark - current.time);
    return onTime;
  }

  private keyOf({ readKey }: Rule, row: Row): string | undefined {
    let key = '';
    if (readKey.length === 1) {
      key = toText(readKey[0](row)) ?? '';
      if (key === '') return undefined;
    } else if (readKey.length > 1) {
      const parts = this.parts;
      if (parts.length !== readKey.length) parts.length = readKey.length;
      for (let i = 0; i < readKey.length; i++) if ((parts[i] = toText(readKey[i](row)) ?? '') === '') return undefined;
      key = joinKey(parts);
    }
    if (key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES)
      throw new Error('the key is over the limit of 4 KiB');
    return key;
  }

  private combine(rule: Rule, window: FixedWindow, key: string, current: Current, batch: Batch): boolean {
    const { measures, shown } = rule;
    const last = lastEndOf(current.time, window);
    if (last <= current.watermark) return false;
    const own = window.step === window.length ? last : endAfter(current.time, window);
    const first = own > current.watermark ? own : endAfter(current.watermark, window);
    const bag = batch.mail[rule.index] as PaneBag;
    const panes = bag.panes;
    const pane = bag.paneAt(key, first, last);
    batch.items += bag.panes - panes;
    for (let i = 0; i < measures.length; i++) {
      const { aggregate, read, at } = measures[i];
      const input = aggregate.prepare(read(current.row));
      if (input !== null) aggregate.add(bag.cells, pane + at, input, current);
    }
    if (shown > 0 && bag.show(pane, eventOf(current, NO_INPUTS, current.json())))
      batch.jsonCharacters += current.json().length;
    return first === own;
  }

  private forward(rule: Rule, key: string, current: Current, batch: Batch): void {
    const { measures, carried } = rule;
    const inputs = new Array<Kept>(measures.length + carried.length);
    for (let i = 0; i < measures.length; i++) inputs[i] = measures[i].aggregate.prepare(measures[i].read(current.row));
    for (let i = 0; i < carried.length; i++) inputs[measures.length + i] = keep(carried[i].read(current.row));
    const json = rule.shown > 0 ? current.json() : null;
    batch.mail[rule.index].post(key, eventOf(current, inputs, json));
    batch.items++;
    batch.jsonCharacters += json?.length ?? 0;
  }

  /** A stateless rule ends here. */
  private evaluateNow(rule: Rule, key: string, current: Current, { writer }: Batch): void {
    const frame = newFrame(rule, key);
    for (const { read, slot } of rule.carried) frame[slot] = read(current.row);
    const holds = evaluate(rule, frame);
    if (!holds && rule.emit === 'none') return;
    const owner = { rule, key };
    const event = eventOf(current, NO_INPUTS, current.json());
    if (rule.emit === 'each') writer.event({ type: 'event', owner, frame, time: event.time, event });
    if (!holds) return;
    const held: Held = {
      type: 'held',
      owner,
      frame,
      time: event.time,
      event,
      settled: true,
      events: [event],
      from: 0,
      to: 1,
    };
    writer.alert(held, writer.alertId(held));
  }
}
