// What names and aggregates mean in a rule's `values`, `when` and `message`, and their slots in its frame.
import { nearest } from '../base/nearest';
import { AGGREGATES } from '../rules/aggregates';
import { compile } from '../rules/expr/compile';
import type { Scope } from '../rules/expr/scope';
import { ExpressionError, type Call } from '../rules/expr/syntax';
import { described } from '../rules/expr/traits';
import type { Evaluate } from '../rules/expr/value';
import { isWindowed, type Measure, type Rule, type Window } from '../rules/rule';
import { findSlot, readerOf } from './row';
import { formatExpression } from './syntax';

type Draft = Omit<Measure, 'input' | 'at'> & {
  /** The aggregate and its input, as text. The measure's state depends on nothing else. */
  shape: string;
  prior: boolean;
};

const SIDES = ['left', 'right'] as const;
const always = described(() => true, []);

export class FrameLayout implements Scope {
  readonly calls = [...AGGREGATES.keys(), 'prior'].filter((name) => name[0] !== '$');
  readonly zone: Scope['zone'];
  readonly tables: Scope['tables'];
  readonly functions: Scope['functions'];
  private width = 0;
  private readonly values = new Map<string, number>();
  private readonly drafts: Draft[] = [];
  private readonly keySlots: Rule['keySlots'][number][] = [];
  private readonly carried: Rule['carried'][number][] = [];

  /** `row` is the scope of an event's fields. `window` says how the rule is evaluated. */
  constructor(
    private readonly row: Scope,
    private readonly by: readonly string[],
    private readonly window: Window,
  ) {
    ({ zone: this.zone, tables: this.tables, functions: this.functions } = row);
  }

  /** Adds a value and returns its slot. In later expressions, the name refers to this value. */
  value(name: string): number {
    this.values.set(name, this.width);
    return this.width++;
  }

  name(name: string, at: number): number | Evaluate {
    const value = findSlot(this.values, name);
    if (value !== undefined) return value;
    const part = this.by.indexOf(name);
    if (part >= 0)
      return this.slotOf(
        this.keySlots,
        (key) => key.part === part,
        (slot) => ({ part, slot }),
      );
    if (isWindowed(this.window)) {
      const meant = nearest(name, [...this.values.keys(), ...this.by]);
      const advice = meant
        ? `did you mean ${meant}?`
        : `a window has many events, so use an aggregate such as last(${name})`;
      throw new ExpressionError(`${name} is neither an earlier value nor a key field; ${advice}`, at);
    }
    const side =
      this.window.type === 'join' ? SIDES.find((each) => name === each || name.startsWith(`${each}.`)) : undefined;
    const read = name === side ? () => null : readerOf(this.row.name(side ? name.slice(side.length + 1) : name, at));
    return this.slotOf(
      this.carried,
      (field) => field.name === name,
      (slot) => ({ name, read, slot, side }),
    );
  }

  call(call: Call): number | undefined {
    return call.name === 'prior' ? this.prior(call) : this.aggregate(call, false);
  }

  private prior({ args: [inner, ...others], at }: Call): number {
    const { window } = this;
    if (window.type !== 'fixed') throw new ExpressionError('prior() is for tumbling and sliding windows', at);
    if (window.length % window.step !== 0) {
      throw new ExpressionError(
        'prior() needs a window whose length is a multiple of `every`, so that one ends where another starts',
        at,
      );
    }
    const slot = inner?.type === 'call' && others.length === 0 ? this.aggregate(inner, true) : undefined;
    if (slot === undefined) throw new ExpressionError('prior() takes one aggregate, as in prior(count())', at);
    // Add a count, to tell a window with events from an empty window that only has a prior window.
    this.aggregate({ type: 'call', name: 'count', args: [], at }, false);
    return slot;
  }

  private aggregate({ name, args, at }: Call, prior: boolean): number | undefined {
    const aggregate = AGGREGATES.get(name);
    if (!aggregate) return undefined;
    if (this.window.type === 'join') {
      throw new ExpressionError(
        `a join is evaluated on each pair, so it has no ${name}(); aggregate its pairs in a rule with \`from\``,
        at,
      );
    }
    if (name === 'previous' && isWindowed(this.window)) {
      throw new ExpressionError(
        'previous() is not for fixed windows or sessions, which have no current event; use a rolling window',
        at,
      );
    }
    const parameter = name === 'percentile' ? percentageOf(args, at) : 0;
    if (name !== 'percentile' && args.length !== 1 && !(name === 'count' && args.length === 0)) {
      throw new ExpressionError(`${name}() takes one argument${name === 'count' ? ' or none' : ''}`, at);
    }
    const own = `${name}(${args.length > 0 ? formatExpression(args[0]) : ''})`;
    const shape = prior ? `prior(${own})` : own;
    const read = args.length > 0 ? compile(args[0], this.row) : always;
    const same = (draft: Draft): boolean => draft.shape === shape && draft.parameter === parameter;
    return this.slotOf(this.drafts, same, (slot) => ({ aggregate, read, parameter, slot, shape, prior }));
  }

  finish(): Pick<
    Rule,
    'measures' | 'ownMeasures' | 'priorMeasures' | 'presenceAt' | 'blankCells' | 'carried' | 'keySlots' | 'frameWidth'
  > & { shape: string } {
    const drafts = this.drafts.toSorted((a, b) => (a.shape < b.shape ? -1 : a.shape > b.shape ? 1 : 0));
    const blankCells: unknown[] = [];
    const measures = drafts.map(({ aggregate, read, parameter, slot }, input): Measure => {
      const at = blankCells.push(...aggregate.blank) - aggregate.blank.length;
      return { aggregate, read, parameter, input, at, slot };
    });
    const shape = drafts.map((draft) => draft.shape).join(', ');
    const [ownMeasures, priorMeasures] = [false, true].map((prior) =>
      measures.filter(({ input }) => drafts[input].prior === prior),
    );
    const presenceAt =
      priorMeasures.length > 0 ? measures.find(({ input }) => drafts[input].shape === 'count()')!.at : undefined;
    return {
      measures,
      ownMeasures,
      priorMeasures,
      presenceAt,
      blankCells,
      carried: this.carried,
      keySlots: this.keySlots,
      frameWidth: this.width,
      shape,
    };
  }

  private slotOf<T extends { slot: number }>(list: T[], same: (item: T) => boolean, make: (slot: number) => T): number {
    return (list.find(same) ?? list[list.push(make(this.width++)) - 1]).slot;
  }
}

function percentageOf(args: Call['args'], at: number): number {
  const p = args.length === 2 && args[1].type === 'literal' ? args[1].value : undefined;
  if (typeof p === 'number' && p >= 0 && p <= 100) return p;
  throw new ExpressionError('percentile() takes a value and a number from 0 to 100, as in percentile(bytes, 95)', at);
}
