// Decides, for one partition, which records to shed so that their delay stays under `max_delay`.
import type { FlowOptions } from '../../../config/flow-schema';
import type { MessageChunk, SourceHost } from '../../../io/source';
import type { LagTracker } from '../lag';
import { AIM, SheddingController } from './controller';
import { Grace } from './grace';

export interface Shedding {
  flow: FlowOptions;
  grace: Grace;
  controller: SheddingController;
}

/** A run with an end reads only what was there at its start, so it sheds nothing. */
export function sheddingOf(
  flow: FlowOptions,
  mode: SourceHost['mode'],
  controller = new SheddingController(flow.max_delay),
): Shedding | undefined {
  return mode === 'follow' && flow.overload !== 'backpressure' ? { flow, grace: new Grace(), controller } : undefined;
}

/** The delay is checked again after this many messages. */
export const SLICE = 512;
/** The most records that one kept record may represent. */
const MOST_WEIGHT = 2 ** 16;

/**
 * Weights are integers, so that counts are integers. A record is kept with probability 1 / weight, so totals are
 * unbiased.
 */
function draw(thinning: number): number {
  if (thinning <= 1) return 1;
  const weight = Math.min(Math.floor(thinning + Math.random()), MOST_WEIGHT);
  return Math.random() * weight < 1 ? weight : 0;
}

export class Shedder {
  private readonly weights = new Uint32Array(SLICE);

  constructor(
    private readonly shedding: Shedding,
    private readonly waiting: LagTracker,
  ) {}

  /**
   * For each of a chunk's next SLICE messages, how many messages it represents; 0 if it is shed. Undefined if all are
   * kept.
   */
  weigh({ bytes, next, count, offsets, keys }: MessageChunk, now: number): Uint32Array | undefined {
    const share = this.share(now);
    if (share === undefined) return undefined;
    const { weights } = this;
    const { flow, controller } = this.shedding;
    const end = Math.min(count, next + SLICE);
    if (flow.overload === 'drop') {
      const from = this.waiting.before(now - AIM * flow.max_delay);
      for (let at = next; at < end; at++) weights[at - next] = offsets[at] < from ? 0 : 1;
      return weights;
    }
    const cap = keys ? controller.rates.capFor(share) : share;
    for (let at = next; at < end; at++)
      weights[at - next] = draw((keys ? controller.rates.count(bytes, keys.starts[at], keys.ends[at]) : 1) / cap);
    return weights;
  }

  /** For a text, whose records are found only by decoding it: a function that gives each record's weight. */
  weigher(now: number): (() => number) | undefined {
    const { overload, max_delay: mostDelay } = this.shedding.flow;
    const share = this.share(now);
    if (share === undefined) return undefined;
    if (overload === 'sample') return () => draw(1 / share);
    return this.waiting.delay(now) > AIM * mostDelay ? () => 0 : undefined;
  }

  private share(now: number): number | undefined {
    return this.shedding.grace.isActive ? undefined : this.shedding.controller.share(this.waiting.delay(now), now);
  }
}
