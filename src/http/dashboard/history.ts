// The parts of the dashboard that show the last minutes, and the samples behind them.
import { Chart } from './chart.js';
import { byId, fill, make } from './elements.js';
import { amount, duration } from './format.js';
import type { RuleSample, Sample, State } from './protocol.js';

const KEPT = 600;
const SMALL = 110;

export class History {
  samples: Sample[] = [];
  private rule: { name: string; samples: RuleSample[]; charts: Chart[] } | undefined;
  private startedAt: number | undefined;
  private readonly choice = byId<HTMLSelectElement>('rule');
  private readonly rates = new Chart(
    'Events a second',
    [
      { label: 'input', colour: 'first', style: 'filled' },
      { label: 'processing speed', colour: 'second' },
    ],
    amount,
  );
  private readonly batches = new Chart(
    'Batch time',
    [
      { label: 'mean', colour: 'first', style: 'filled' },
      { label: 'longest', colour: 'second' },
      { label: 'trigger', colour: 'warning', style: 'dashed' },
    ],
    duration,
  );

  constructor() {
    byId('rates').append(this.rates.element);
    byId('batches').append(this.batches.element);
  }

  /** The query for the next poll, which asks only for the samples that are missing. */
  get query(): URLSearchParams {
    const rule = this.choice.value;
    return new URLSearchParams({ since: String(rule === this.rule?.name ? (this.samples.at(-1)?.at ?? 0) : 0), rule });
  }

  take({ startedAt, samples, rule, rules }: State): void {
    const isRestart = startedAt !== this.startedAt;
    this.startedAt = startedAt;
    this.samples = joined(this.samples, samples);
    if (!rule) return;
    if (isRestart || rule.name !== this.rule?.name) this.buildCharts(rule);
    this.rule!.samples = joined(this.rule!.samples, rule.samples);
    if (document.activeElement === this.choice && !isRestart) return;
    const chosen = this.choice.value || rule.name;
    const names = new Set([...rules.map(({ name }) => name), rule.name]);
    fill(
      this.choice,
      Array.from(names, (name) => make('option', { value: name }, name)),
    );
    this.choice.value = names.has(chosen) ? chosen : rule.name;
  }

  show({ now, trigger }: State, span: number): void {
    const range = [now - span, now] as const;
    this.rates.show(
      this.samples.map(({ at, input, processing }) => [at, input, processing]),
      ...range,
    );
    this.batches.show(
      this.samples.map(({ at, batch, slowest }) => [at, batch, slowest, trigger]),
      ...range,
    );
    const [matched, ...values] = this.rule?.charts ?? [];
    const byTime = new Map(this.rule?.samples.map((sample) => [sample.at, sample]));
    matched?.show(
      this.samples.map(({ at }) => [at, byTime.get(at)?.matched ?? 0]),
      ...range,
    );
    values.forEach((chart, i) =>
      chart.show(
        this.rule!.samples.map(({ at, values }) => [at, ...(values[i] ?? [])]),
        ...range,
      ),
    );
  }

  private buildCharts({ name, values }: NonNullable<State['rule']>): void {
    const titles = ['matched events', ...values];
    const charts = titles.map((title, i) => {
      const first = { label: i === 0 ? 'a second' : 'mean', colour: 'first', style: 'filled' } as const;
      return new Chart(title, i === 0 ? [first] : [first, { label: 'greatest', colour: 'second' }], amount, SMALL);
    });
    this.rule?.charts.forEach((chart) => chart.remove());
    byId('values').replaceChildren(
      ...charts.map(({ element }, i) => make('div', { class: 'chart' }, make('h3', {}, titles[i]), element)),
    );
    this.rule = { name, samples: [], charts };
  }
}

function joined<Item extends { at: number }>(old: readonly Item[], added: readonly Item[]): Item[] {
  return [...old.filter(({ at }) => at < (added[0]?.at ?? Infinity)), ...added].slice(-KEPT);
}
