// Keeps a shard's key actors in memory, up to `state.max_actors`. The quietest stop, and come back from their snapshots.
import { KeyActor, type KeySetup } from './key';

/** When the cache is full, one new actor in so many may stay. So keys that are seen once cannot push out busy keys. */
const ADMIT_ONE_IN = 16;
const MOST_SPARE = 128;

export class CachedActor {
  /** Whether the actor has worked since its last turn in the eviction queue. */
  used = false;
  /** Whether the actor has been admitted to that queue. */
  queued = false;

  constructor(
    readonly key: KeyActor,
    readonly group: number,
    readonly name: string,
  ) {}
}

export class ActorCache {
  size = 0;
  /** By group, then name. */
  private readonly actors: Map<string, CachedActor>[] = [];
  /** From `head` on, the actors in the order in which they are considered for eviction. Some may have stopped. */
  private queue: CachedActor[] = [];
  private head = 0;
  private newcomers = 0;
  /** Actors that have left the cache, emptied for other keys. Making and stopping an actor costs more than its work. */
  private readonly spare: KeyActor[] = [];
  /** The actors that had no state left after the last batch. */
  private emptied: CachedActor[] = [];

  constructor(
    private readonly setup: KeySetup,
    private readonly capacity: number,
  ) {
    for (const { group } of setup.rules) this.actors[group] ??= new Map();
  }

  get(group: number, name: string): CachedActor {
    let actor = this.actors[group].get(name);
    if (!actor) {
      actor = new CachedActor(this.spare.pop() ?? new KeyActor(this.setup), group, name);
      this.actors[group].set(name, actor);
      this.size++;
    }
    actor.used = true;
    return actor;
  }

  /** The actor has answered, and now has this many states. */
  release(actor: CachedActor, states: number): void {
    if (!actor.queued) {
      if (this.size > this.capacity && this.newcomers++ % ADMIT_ONE_IN !== 0) return this.remove(actor);
      actor.queued = true;
      this.queue.push(actor);
    }
    if (states === 0) this.emptied.push(actor);
  }

  /** At the start of a batch: frees the actors that have no state, unless the batch has work for them. */
  removeEmpty(hasWork: (group: number, name: string) => boolean): void {
    for (const actor of this.emptied) if (!hasWork(actor.group, actor.name)) this.remove(actor);
    this.emptied = [];
  }

  /**
   * Frees actors that have not worked since their last turn in the queue. This is safe whenever no actor is at work:
   * a key gets one message in a batch, so its next actor reads the store only after this commit.
   */
  evict(): void {
    while (this.size > this.capacity || this.queue.length - this.head > 2 * this.size + MOST_SPARE) {
      const actor = this.queue[this.head];
      this.queue[this.head++] = undefined!;
      if (this.actors[actor.group].get(actor.name) !== actor) continue;
      if (actor.used || this.size <= this.capacity) this.queue.push(actor);
      else this.remove(actor);
      actor.used = false;
    }
    if (this.head * 2 > this.queue.length) {
      this.queue = this.queue.slice(this.head);
      this.head = 0;
    }
  }

  /** At the end of a batch: stops the spare actors, but for a few. */
  stopSpare(): void {
    while (this.spare.length > MOST_SPARE) this.spare.pop()!.actor.stop();
  }

  private remove(actor: CachedActor): void {
    if (this.actors[actor.group].get(actor.name) !== actor) return;
    this.actors[actor.group].delete(actor.name);
    actor.key.unload();
    this.spare.push(actor.key);
    this.size--;
  }
}
