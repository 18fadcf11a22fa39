// The key actors that are at work, and their answers. One promise for all of them is much cheaper than one for each.
import type { KeyedItems, Report } from '../../rules/state';
import type { BatchHeader, KeyAnswer, Reply } from '../protocol';
import type { CachedActor } from './actor-cache';

class Pending implements Reply<KeyAnswer> {
  answer!: KeyAnswer;

  constructor(
    readonly actor: CachedActor,
    private readonly chunk: Reply<Pending>,
  ) {}

  resolve(answer: KeyAnswer): void {
    this.answer = answer;
    this.chunk.resolve(this);
  }

  reject(error: unknown): void {
    this.chunk.reject(error);
  }
}

export class ActorChunk implements Reply<Pending> {
  private sent = 0;
  private readonly answered: Pending[] = [];
  private done: Reply<Pending[]> | undefined;

  /** Returns how many actors are at work. They answer on a later turn of the event loop. */
  send(actor: CachedActor, header: BatchHeader, report: Report, inputs: readonly KeyedItems[]): number {
    actor.key.actor.send({ header, report, inputs, reply: new Pending(actor, this) });
    return ++this.sent;
  }

  /** Resolves once every actor has answered. The chunk can then be used again. */
  async answers(): Promise<{ actor: CachedActor; answer: KeyAnswer }[]> {
    return this.sent === 0 ? [] : new Promise((resolve, reject) => (this.done = { resolve, reject }));
  }

  resolve(pending: Pending): void {
    if (this.answered.push(pending) < this.sent) return;
    this.sent = 0;
    this.done!.resolve(this.answered.splice(0));
  }

  reject(error: unknown): void {
    this.done!.reject(error);
  }
}
