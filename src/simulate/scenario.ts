// What every scenario does: it makes up what events say, while traffic.ts decides when they happen.
import type { Random } from '../base/random';
import type { Layout } from './recording';

export interface Message {
  /** When it is sent, in ms. A late event says an earlier time than this. */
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

/** `elapsed` is ms since the start, and never falls. `time` is what the event is to say. Both may have fractions. */
export type MakeEvent = (elapsed: number, time: number) => { key: string; value: string };

export interface Scenario {
  /** The default number of keys. */
  keys: number;
  /** Where its events have their time and key, and so where a recording of the real thing has them. */
  layout: Layout;
  open(world: World): MakeEvent;
}
