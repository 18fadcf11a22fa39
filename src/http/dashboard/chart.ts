// A line chart over time, drawn by uPlot, that follows its container's width and the theme.
import type Plot from 'uplot';
import { make } from './elements.js';
import { moment } from './format.js';

declare const uPlot: typeof Plot;

export interface Line {
  label: string;
  /** The name of a colour in the style sheet. */
  colour: string;
  style?: 'filled' | 'dashed';
}

/** A canvas cannot read the style sheet's colours, so this hidden element reads them. */
const swatch = document.body.appendChild(make('span', { hidden: '' }));

function colourOf(name: string): string {
  swatch.style.color = `var(--${name})`;
  return getComputedStyle(swatch).color;
}

const known = (plot: Plot, line: number): number[] =>
  ((plot.data?.[line] ?? []) as (number | null)[]).filter((value) => value !== null);

export class Chart {
  readonly element = make('div', { class: 'chart', role: 'img' });
  private plot: Plot | undefined;
  private theme = '';
  private range: [number, number] = [0, 1];
  private readonly observer = new ResizeObserver(() => this.plot?.setSize(this.size()));

  constructor(
    private readonly title: string,
    private readonly lines: readonly Line[],
    private readonly format: (value: number | null | undefined) => string,
    private readonly height = 150,
  ) {
    this.observer.observe(this.element);
  }

  /** Each row has a time, and a value for each line. */
  show(rows: readonly (number | null)[][], from: number, to: number): void {
    const shown = rows.filter(([at]) => at! >= from - 1000);
    const data = Array.from({ length: this.lines.length + 1 }, (_, column) => shown.map((row) => row[column] ?? null));
    this.range = [from, to];
    if (this.theme !== colourOf('text')) this.draw();
    this.plot!.setData(data as Plot.AlignedData);
    const latest = this.lines.map(
      ({ label }, i) => `${label} ${this.format(data[i + 1].findLast((value) => value !== null))}`,
    );
    this.element.ariaLabel = `${this.title}: ${latest.join(', ')}`;
  }

  remove(): void {
    this.observer.disconnect();
    this.plot?.destroy();
  }

  private size(): { width: number; height: number } {
    return { width: this.element.clientWidth, height: this.height };
  }

  private draw(): void {
    const { format } = this;
    const grid = { stroke: colourOf('line'), width: 1 };
    const axis = { stroke: colourOf('quiet'), font: '11px system-ui, sans-serif', ticks: { show: false } };
    const series = this.lines.map(({ label, colour, style }): Plot.Series => ({
      label,
      stroke: colourOf(colour),
      fill: style === 'filled' ? colourOf(colour).replace('rgb', 'rgba').replace(')', ', 0.12)') : undefined,
      dash: style === 'dashed' ? [5, 5] : undefined,
      width: style === 'dashed' ? 1 : 1.75,
      spanGaps: true,
      points: { show: (plot, line) => known(plot, line).length < 4, size: 4 },
      // Show the latest value, unless the pointer is on another point.
      value: (plot, value, line, at) => format(at === null ? known(plot, line).at(-1) : value),
    }));
    this.theme = colourOf('text');
    this.plot?.destroy();
    const options: Plot.Options = {
      ...this.size(),
      ms: 1,
      padding: [8, 28, 0, 0],
      cursor: { y: false, drag: { x: false, y: false } },
      scales: {
        x: { range: () => this.range },
        y: { range: (_, least, most) => [Math.min(0, least ?? 0), most > 0 ? most * 1.1 : 1] },
      },
      axes: [
        { ...axis, size: 22, space: 90, grid: { show: false }, values: (_, times) => times.map(moment) },
        { ...axis, size: 52, space: 28, grid, values: (_, values) => values.map(format) },
      ],
      series: [{}, ...series],
    };
    this.plot = new uPlot(options, [[], ...series.map(() => [])], this.element);
  }
}
