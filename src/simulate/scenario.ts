// The interface of a scenario. A scenario makes up the content of events, and traffic.ts decides when they happen.
import type { Random } from '../base/random';
import type { Layout } from './recording';

export interface Message {
  /** When the message is sent, in ms. A late event holds an earlier time than this. */
  time: number;
  key: string;
  /** One line, without its newline. */
  value: string;
}

export interface World {
  random: Random;
  rate: number;
  keys: number;
  /** Draws a key's number, from 0, with the skew that was asked for. */
  nextKey(): number;
}

/** `elapsed` is ms since the start, and never falls. `time` is the event's own time. Both may have fractions. */
export type MakeEvent = (elapsed: number, time: number) => { key: string; value: string };

export interface Scenario {
  /** The default number of keys. */
  keys: number;
  /** Where the scenario's events have their time and key. A recording of real events has them there too. */
  layout: Layout;
  open(world: World): MakeEvent;
}
