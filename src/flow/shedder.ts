// Decides, for one partition, which records to shed so that their delay stays under `max_delay`.
import type { MessageChunk } from '../sources/source';
import type { Grace } from './grace';
import { KeyRates } from './key-rates';
import type { FlowOptions } from './options';
import type { Waiting } from './waiting';

/**
 * As shares of `max_delay`. Shedding starts only when the bound is about to be broken, since the commit is still to
 * come; it then aims lower. Each `HALVING` of delay past the aim halves the share that `sample` keeps.
 */
const [START, AIM, HALVING] = [0.6, 0.15, 0.06];
/** So that one record never stands for more. */
const MOST_WEIGHT = 2 ** 16;

export class Shedder {
  private engagedUntil = -Infinity;
  private rates: KeyRates | undefined;

  constructor(
    private readonly flow: FlowOptions,
    private readonly waiting: Waiting,
    private readonly grace: Grace,
    private readonly random: () => number = Math.random,
  ) {}

  /** For each of a chunk's messages, how many it stands for; 0 if it is shed. Undefined if all are kept. */
  weigh(chunk: MessageChunk, now: number): Uint32Array | undefined {
    const share = this.share(now);
    if (share === 1 && now >= this.engagedUntil) return undefined;
    const { bytes, next, count, offsets, keys } = chunk;
    const weights = new Uint32Array(count);
    if (this.flow.overload === 'drop') {
      const from = this.waiting.before(now - AIM * this.flow.max_delay);
      for (let at = next; at < count; at++) weights[at] = offsets[at] < from ? 0 : 1;
      return weights;
    }
    const rates = keys && (this.rates ??= new KeyRates());
    const cap = rates?.capFor(share) ?? share;
    for (let at = next; at < count; at++)
      weights[at] = this.draw(keys ? rates!.count(bytes, keys.starts[at], keys.ends[at]) / cap : 1 / cap);
    return weights;
  }

  /** For a text, whose records are found only by decoding it: a function that gives each one's weight. */
  weigher(now: number): (() => number) | undefined {
    const share = this.share(now);
    if (share === 1) return undefined;
    return this.flow.overload === 'drop' ? () => 0 : () => this.draw(1 / share);
  }

  /** Weights are whole, so that counts are. A record is kept one time in its weight, which leaves totals unbiased. */
  private draw(thinning: number): number {
    if (thinning <= 1) return 1;
    const weight = Math.min(Math.floor(thinning + this.random()), MOST_WEIGHT);
    return this.random() * weight < 1 ? weight : 0;
  }

  private share(now: number): number {
    const { max_delay: most } = this.flow;
    const delay = this.waiting.delay(now) / most;
    if (this.grace.holds || delay <= (now < this.engagedUntil ? AIM : START)) return 1;
    this.engagedUntil = now + most;
    return 2 ** -Math.min((delay - AIM) / HALVING, 16);
  }
}
