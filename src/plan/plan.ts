// Turns a checked pipeline into a Plan: what readers decode and compute, and the compiled rules.
import { PipelineError, type PipelinePath } from '../base/errors';
import { inputsOf, type InputOptions } from '../config/inputs';
import type { PipelineOptions } from '../config/schema';
import { defaultTimeField } from '../io/formats';
import { AGGREGATES } from '../rules/aggregates';
import type { Rule } from '../rules/rule';
import type { Timeline } from '../rules/watermark';
import type { ModelFile } from './model-file';
import { RowLayout, type ComputedField, type Metadata } from './row';
import { libraryOf, planRules, type PlannedRules } from './rules';
import type { Library } from './sigma/library';
import type { SigmaReport } from './sigma/plan';
import { timelinesOf } from './sources';
import { compileAt } from './syntax';
import { TableMemory } from './tables/memory';
import { Table } from './tables/table';
import type { WatchedFile } from './watched-file';

/** How one source's events are read. */
export interface Input extends Omit<InputOptions, 'fields'> {
  /** Its place among the plan's inputs. */
  index: number;
  /** `time.max_ahead`, with its default. */
  maxAhead: number;
  /** The names that the decoder fills the first slots of the row with. */
  fields: readonly string[];
  /** For each field, what reads it, for warnings. Undefined for Sigma's fields, which events need not have. */
  readBy: readonly (string | undefined)[];
  /** The slots that are read only for events that pass some rule's `where`. */
  deferred: readonly number[];
  rowWidth: number;
  /** The slot of the event's time, or undefined for `$received`. */
  timeSlot: number | undefined;
  timeField: string;
  /** Whether expressions also read the time field. */
  timeIsRead: boolean;
  /** The slot of each `$name` that is read. */
  metadata: Partial<Record<Metadata, number>>;
  computed: readonly ComputedField[];
  /** The timelines of the rules that its events can reach. */
  timelines: readonly number[];
  /** The pipeline's rules, compiled for this input's row. */
  rules: readonly Rule[];
  sigma: PlannedRules['sigma'];
}

export interface Plan {
  name: string;
  inputs: readonly Input[];
  rules: readonly Rule[];
  timelines: readonly Timeline[];
  /** The fields that events are expected to have, each with what reads it. */
  expected: ReadonlyMap<string, string>;
  /** The tables and models, which are empty until they are loaded. */
  files: readonly WatchedFile[];
  sigma: SigmaReport | undefined;
}

const MAX_AHEAD = 5000;

function planInput(
  options: PipelineOptions,
  library: Library | undefined,
  input: InputOptions & Pick<Input, 'index'>,
  layout: RowLayout,
): Input {
  const timeField = input.time.field ?? defaultTimeField(input.format);
  const timeSlot = timeField === '$received' ? undefined : layout.field(timeField, 'time');
  const planFields = (fields: Record<string, string>, path: PipelinePath): Input['computed'] =>
    Object.entries(fields).map(([name, text]) => {
      if (name.startsWith('$')) throw new PipelineError("a field's name cannot start with $", [...path, name]);
      const evaluate = compileAt(text, layout.scope(`field ${name}`), [...path, name]);
      return layout.compute(name, evaluate);
    });
  const computed = [
    ...planFields(input.fields, ['sources', input.name!, 'fields']),
    ...planFields(options.fields, ['fields']),
  ];
  const { rules, sigma } = planRules(options, library, layout, input.format.type === 'json');
  const { fields, readBy, metadata, width: rowWidth } = layout;
  const timeIsRead = layout.readAgain.has(timeField);
  const filters = rules.every(({ where, indexed, depth }) => where || indexed || depth > 0);
  const deferred = fields.flatMap((name, slot) => (filters && !layout.readFirst.has(name) ? slot : []));
  return {
    ...input,
    maxAhead: input.time.max_ahead ?? (input.source.type === 'push' ? input.time.max_future : MAX_AHEAD),
    fields,
    readBy,
    deferred,
    rowWidth,
    timeSlot,
    timeField,
    timeIsRead,
    metadata,
    computed,
    timelines: [
      ...new Set(
        rules
          .filter(({ inputs, timeline }) => timeline > 0 && inputs.includes(input.index))
          .map(({ timeline }) => timeline),
      ),
    ],
    rules,
    sigma,
  };
}

export function makePlan(options: PipelineOptions): Plan {
  const memory = new TableMemory();
  const tables = new Map(Object.entries(options.tables).map(([name, table]) => [name, new Table(name, table, memory)]));
  const functions = new Map(Object.entries(options.functions));
  const taken = [...AGGREGATES.keys(), 'prior', 'field', 'lookup'].find((name) => functions.has(name));
  if (taken)
    throw new PipelineError(`${taken} is part of the language: give the function another name`, ['functions', taken]);
  const library = libraryOf(options);
  const inputs = inputsOf(options).map((written, index) => {
    const input = { ...written, index };
    const base = { zone: input.time.zone, tables, functions };
    // Plan twice: the decoder's slots come first in the row, and their number is known only after compiling.
    const draft = planInput(options, library, input, new RowLayout(0, base));
    return planInput(options, library, input, new RowLayout(draft.fields.length, base));
  });
  const expected = new Map(
    inputs.flatMap(({ fields, readBy }) =>
      fields.flatMap((field, slot): [string, string][] => (readBy[slot] ? [[field, readBy[slot]]] : [])),
    ),
  );
  // A field that one source computes is not expected in the events of other sources.
  for (const { computed, fields } of inputs)
    for (const { name } of computed) if (!fields.includes(name)) expected.delete(name);
  const rules = inputs[0]?.rules ?? [];
  // Every input has its own copy of a rule, but the copies share the rule's model file.
  for (const input of inputs)
    for (const { anomaly, index } of input.rules) if (anomaly) anomaly.file = rules[index].anomaly!.file;
  const models = rules.flatMap(({ anomaly }) => (anomaly?.file as ModelFile | undefined) ?? []);
  return {
    name: options.name,
    inputs,
    rules,
    timelines: timelinesOf(rules, inputs.length),
    expected,
    files: [...tables.values(), ...models],
    sigma: inputs[0]?.sigma?.report,
  };
}
