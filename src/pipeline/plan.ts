// Turns a checked pipeline into a Plan: what readers decode and compute, and the compiled rules.
import { PipelineError } from '../errors';
import type { Evaluate } from '../expr/value';
import { defaultTimeField } from '../formats';
import type { Rule } from '../rules/rule';
import { planRule } from './plan-rule';
import { RowLayout, type Metadata } from './plan-row';
import { compileAt } from './plan-syntax';
import type { PipelineOptions } from './schema';

export interface Plan {
  name: string;
  /** The names that the decoder fills the first slots of the row with. */
  fields: readonly string[];
  /** The slots that are read only for events that pass some rule's `where`. */
  deferred: readonly number[];
  rowWidth: number;
  /** The slot of the event's time, or undefined for `$received`. */
  timeSlot: number | undefined;
  timeField: string;
  /** Whether expressions read that field too. */
  timeIsRead: boolean;
  /** The slot of each `$name` that is read. */
  metadata: Partial<Record<Metadata, number>>;
  computed: readonly { name: string; slot: number; evaluate: Evaluate }[];
  rules: readonly Rule[];
  /** For each of `fields`, what reads it, for warnings. */
  readBy: readonly string[];
}

function build(options: PipelineOptions, layout: RowLayout): Plan {
  const timeField = options.time.field ?? defaultTimeField(options.format);
  const timeSlot = timeField === '$received' ? undefined : layout.field(timeField, 'time');
  const computed = Object.entries(options.fields).map(([name, text]) => {
    if (name.startsWith('$')) throw new PipelineError("a field's name cannot start with $", ['fields', name]);
    const evaluate = compileAt(text, layout.scope(`field ${name}`), ['fields', name]);
    return { name, evaluate, slot: layout.compute(name) };
  });
  const groups: (string | undefined)[] = [];
  const rules = options.rules.map((rule, index) => {
    if (options.rules.findIndex(({ name }) => name === rule.name) < index) {
      throw new PipelineError(`two rules are named '${rule.name}': rename one`, ['rules', index, 'name']);
    }
    if (!groups.includes(rule.by[0])) groups.push(rule.by[0]);
    return planRule(rule, index, groups.indexOf(rule.by[0]), layout);
  });
  const { fields, readBy, metadata, width: rowWidth } = layout;
  const timeIsRead = layout.readAgain.has(timeField);
  const filters = rules.every(({ where }) => where);
  const deferred = fields.flatMap((name, slot) => (filters && !layout.readFirst.has(name) ? slot : []));
  return {
    deferred,
    timeIsRead,
    name: options.name,
    fields,
    readBy,
    rowWidth,
    timeSlot,
    timeField,
    metadata,
    computed,
    rules,
  };
}

export function makePlan(options: PipelineOptions): Plan {
  // The decoder's slots come first in the row, and only compiling tells how many there are.
  const draft = build(options, new RowLayout(0, options.time.zone));
  return build(options, new RowLayout(draft.fields.length, options.time.zone));
}
