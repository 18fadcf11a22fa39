// Finds the active name node, and repeats an operation until a failover is over.
import { setMaxListeners } from 'node:events';
import { backOff, systemClock, type Clock } from '../../base/clock';
import { messageOf } from '../../base/errors';
import { Unavailable, type Role } from './hdfs-request';

const LONGEST_PAUSE_MS = 2000;
/** The tries for a kind of node that has never answered. Its address is more likely wrong than failing over. */
const FIRST_CONTACT_TRIES = 3;

export interface Patience {
  /** How long an operation may go on failing, in ms. */
  ms: number;
  clock?: Clock;
  /** Called with the reason while some operation waits, and with undefined once HDFS works again. */
  onWait?(reason: string | undefined): void;
}

export class NameNodes {
  private active: Promise<string> | undefined;
  /** The node that failed last. It may still answer a probe, as an observer does, so the others get a head start. */
  private suspect: string | undefined;
  private readonly answered = new Set<Role>();
  private waiting = 0;

  /** `probe` resolves if the node is active, and rejects with Unavailable if it is not. */
  constructor(
    private readonly origins: readonly string[],
    private readonly probe: (origin: string, signal: AbortSignal) => Promise<unknown>,
    private readonly signal: AbortSignal,
    private readonly patience: Patience,
  ) {}

  hasAnswered(role: Role): void {
    this.answered.add(role);
  }

  /** The operation must be safe to repeat after any Unavailable that it throws. */
  async run<Result>(operation: (origin: string) => Promise<Result>, ms = this.patience.ms): Promise<Result> {
    const { clock = systemClock, onWait } = this.patience;
    let since: number | undefined;
    for (let tries = 1, isWaiting = false; ; tries++) {
      const active = (this.active ??= this.find());
      let origin: string | undefined;
      try {
        const result = await operation((origin = await active));
        this.hasAnswered('name node');
        if (isWaiting && --this.waiting === 0) onWait?.(undefined);
        return result;
      } catch (error) {
        const isTemporary = error instanceof Unavailable && !this.signal.aborted;
        // Operations that fail together share one search.
        if (this.active === active && (origin === undefined || (isTemporary && error.role === 'name node')))
          [this.active, this.suspect] = [undefined, origin];
        since ??= clock.now();
        // A failover that has already happened costs one try, and no patience.
        if (isTemporary && tries === 1 && origin !== undefined && this.origins.length > 1) continue;
        const isKnown = isTemporary && (error.how === 'told' || this.answered.has(error.role));
        if (!isTemporary || clock.now() - since >= ms || (!isKnown && tries >= FIRST_CONTACT_TRIES)) {
          if (isWaiting) this.waiting--;
          throw error;
        }
        if (isKnown) {
          if (!isWaiting) this.waiting++;
          isWaiting = true;
          onWait?.(error.message);
        }
        await this.pause(Math.min(backOff(tries), LONGEST_PAUSE_MS), this.signal);
      }
    }
  }

  /** Asks all the nodes at once, so that a node that hangs costs no time. */
  private async find(): Promise<string> {
    const { origins, suspect } = this;
    if (origins.length === 1) return origins[0];
    this.signal.throwIfAborted();
    const search = new AbortController();
    const stop = (): void => search.abort();
    setMaxListeners(0, search.signal);
    this.signal.addEventListener('abort', stop);
    const check = async (origin: string): Promise<string> => {
      if (origin === suspect) await this.pause(backOff(1), search.signal);
      await this.probe(origin, search.signal);
      return origin;
    };
    try {
      return await Promise.any(origins.map(check));
    } catch (failure) {
      const errors = (failure as AggregateError).errors as Error[];
      const refusal = errors.find((error) => !(error instanceof Unavailable));
      if (refusal) throw refusal;
      const how = errors.some((error) => (error as Unavailable).how === 'told') ? 'told' : 'unreached';
      throw new Unavailable(`no name node is active: ${errors.map(messageOf).join('; ')}`, 'name node', how);
    } finally {
      this.signal.removeEventListener('abort', stop);
      stop();
    }
  }

  private pause(ms: number, signal: AbortSignal): Promise<void> {
    const { clock = systemClock } = this.patience;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abandon = (): void => (cancel(), reject(signal.reason));
      const cancel = clock.after(ms, () => (signal.removeEventListener('abort', abandon), resolve()));
      signal.addEventListener('abort', abandon, { once: true });
    });
  }
}
