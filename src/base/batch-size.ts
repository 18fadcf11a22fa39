// How much a batch holds, and how much more it may take.
import { MIB } from './limits';

export interface BatchSize {
  events: number;
  /** Events and panes that wait for a key actor. */
  items: number;
  /** The JSON of the events that are kept whole, and of the records. */
  characters: number;
}

/** Beside `max_batch`, these two bound a batch's memory. */
const MOST_ITEMS = 50_000;
const MOST_CHARACTERS = 48 * MIB;

export const emptySize = (): BatchSize => ({ events: 0, items: 0, characters: 0 });

export const UNBOUNDED: Readonly<BatchSize> = { events: Infinity, items: Infinity, characters: Infinity };

export const limitOf = (events: number): BatchSize => ({ events, items: MOST_ITEMS, characters: MOST_CHARACTERS });

export const isBelow = (size: BatchSize, limit: BatchSize): boolean =>
  size.events < limit.events && size.items < limit.items && size.characters < limit.characters;

export const roomLeft = (size: BatchSize, limit: BatchSize): BatchSize => ({
  events: limit.events - size.events,
  items: limit.items - size.items,
  characters: limit.characters - size.characters,
});

export function grow(size: BatchSize, added: BatchSize): void {
  size.events += added.events;
  size.items += added.items;
  size.characters += added.characters;
}
