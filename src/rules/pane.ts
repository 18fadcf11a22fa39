// A pane: the aggregates of one key's events that all count in the same fixed windows.
import type { Cells } from './aggregates/aggregate';
import { compareOrder, flattenEvents, inflateEvents, type Event } from './event';
import type { FixedWindow, Measure, Rule } from './rule';

export interface Pane {
  /** The ends of the first and last windows that it counts in. Late events make a pane whose `first` is later. */
  first: number;
  last: number;
  cells: Cells;
  /** The pane's newest events, oldest first, if the rule shows any. The list is replaced, never changed. */
  newest: readonly Event[];
  /** False while the pane is still part of a message, which must not be changed. */
  owned: boolean;
}

export const NO_EVENTS: readonly Event[] = [];

/** The end of the first window that ends after a time. Windows start at multiples of `step`. */
export function endAfter(time: number, { length, step }: { length: number; step: number }): number {
  return (Math.floor((time - length) / step) + 1) * step + length;
}

/** The end of the last window that starts at or before a time. */
export function lastEndOf(time: number, { length, step }: { length: number; step: number }): number {
  return Math.floor(time / step) * step + length;
}

export function newPane(rule: Rule, first: number, last: number, owned: boolean): Pane {
  return { first, last, cells: rule.blankCells.slice(), newest: NO_EVENTS, owned };
}

/** Adds one pane to another, for the given measures and the newest events. */
export function mergePane(into: Pane, from: Pane, measures: readonly Measure[], shown: number): Pane {
  for (let i = 0; i < measures.length; i++) measures[i].aggregate.merge(into.cells, measures[i].at, from.cells);
  if (from.newest.length > 0 && shown > 0)
    into.newest = [...into.newest, ...from.newest].sort(compareOrder).slice(-shown);
  return into;
}

/** Lays panes out in one flat list, for a snapshot. */
export function flattenPanes(panes: readonly Pane[]): unknown[] {
  const flat: unknown[] = [];
  for (const { first, last, cells, newest } of panes)
    flat.push(first, last, cells, newest.length > 0 ? flattenEvents(newest) : null);
  return flat;
}

export function inflatePanes(flat: readonly unknown[]): Pane[] {
  const panes: Pane[] = [];
  for (let at = 0; at < flat.length; at += 4) {
    const newest = flat[at + 3] ? inflateEvents(flat[at + 3] as unknown[]) : NO_EVENTS;
    panes.push({
      first: flat[at] as number,
      last: flat[at + 1] as number,
      cells: flat[at + 2] as Cells,
      newest,
      owned: true,
    });
  }
  return panes;
}

/** How many distinct values the cells keep: the only part of the cells that has no fixed size. */
export function valuesIn(cells: Cells, measures: readonly Measure[]): number {
  let values = 0;
  for (const { aggregate, at } of measures)
    if (aggregate.subtract) values += (cells[at] as Map<unknown, number> | null)?.size ?? 0;
  return values;
}

export function addEvent(cells: Cells, measures: readonly Measure[], event: Event): void {
  for (const { aggregate, at, input } of measures) {
    const value = event.inputs[input];
    if (value !== null) aggregate.add(cells, at, value, event);
  }
}

/** An event that is on time, as a pane. With `prior` the event is also in a second pane, one window's length later. */
export function panesOf(rule: Rule, window: FixedWindow, event: Event): Pane[] {
  const own = newPane(rule, endAfter(event.time, window), lastEndOf(event.time, window), false);
  addEvent(own.cells, rule.ownMeasures, event);
  if (rule.shown > 0) own.newest = [event];
  if (rule.priorMeasures.length === 0) return [own];
  const prior = newPane(rule, own.first + window.length, own.last + window.length, false);
  addEvent(prior.cells, rule.priorMeasures, event);
  return [own, prior];
}
