// nact, typed, and with its traps kept in one place.
import * as nact from 'nact';
// @ts-expect-error -- it has no types
import * as systems from 'nact/lib/system-map';
import type { Reply } from './protocol';

/** What one actor knows of another. */
export interface Address<Message> {
  send(message: Message): void;
}

export interface Actor<Message> extends Address<Message> {
  stop(): void;
}

export interface Behaviour<Message> {
  receive(message: Message): void | Promise<void>;
  /**
   * Called when `receive` throws, and must not throw itself. It carries out the decision of `supervise`: it repairs the
   * actor and sends the message again, or passes the error up. The actor takes no message until this has settled.
   */
  restart(error: unknown, message: Message): void | Promise<void>;
}

type Ref = nact.Ref<unknown>;

function receive(this: Innards, behaviour: Behaviour<unknown>, message: unknown): unknown {
  const working = this.stopped ? undefined : behaviour.receive(message);
  return working ? working.then(() => behaviour) : behaviour;
}

/** `reset` goes back to the same behaviour, which `restart` has put right. */
async function onCrash(this: Innards, message: unknown, error: unknown, decisions: { reset: symbol }): Promise<symbol> {
  await this.initialState.restart(error, message);
  return decisions.reset;
}

/**
 * nact's private object for an actor. There can be hundreds of thousands of key actors, and using this object directly
 * pays: `node bench actors` compares it with nact's public API, and docs/performance.md has the figures.
 */
interface Innards {
  initialState: Behaviour<unknown>;
  stopped: boolean;
  immediate: unknown;
  path: unknown;
  reference: unknown;
  children: Map<string, Innards>;
  childReferences: Map<string, unknown>;
  dispatch(message: unknown, sender: Ref): void;
  stop(): void;
  createContext(): unknown;
  createContextWithMailbox(): unknown;
}

const NO_CHILDREN = new Map<string, never>();

function itself(this: Innards): Innards {
  return this;
}

class Handle<Message> implements Actor<Message> {
  constructor(private readonly actor: Innards) {
    // No actor has children, and the actor itself serves as the context that nact would make for each message.
    actor.children = actor.childReferences = NO_CHILDREN;
    actor.createContext = actor.createContextWithMailbox = itself;
    // Nothing looks an actor up by its path.
    actor.path = actor.reference = undefined;
  }

  send(message: Message): void {
    if (this.actor.stopped) return;
    this.actor.dispatch(message, NOBODY);
    // The handle would keep alive every other task of its turn of the event loop. Without it, `stop` cannot cancel the
    // task, so `receive` checks `stopped`.
    this.actor.immediate = undefined;
  }

  stop(): void {
    if (!this.actor.stopped) this.actor.stop();
  }
}

/** Without a sender, nact makes one for each message. */
const NOBODY = new nact.Nobody();

export class ActorSystem {
  private readonly root = nact.start() as Ref & { name: string };
  private readonly parent = systems.find(this.root.name) as Innards;
  private spawned = 0;

  /**
   * Every actor hangs under the system, which gets no messages: nact copies an actor's children for each message.
   * Names never repeat, since a new actor with an old name would get the old actor's messages.
   */
  spawn<Message>(behaviour: Behaviour<Message>): Actor<Message> {
    const name = `a${(this.spawned++).toString(36)}`;
    nact.spawn(this.root, receive as never, name, { initialState: behaviour, onCrash, afterStop: itself } as never);
    this.parent.childReferences.delete(name);
    return new Handle(this.parent.children.get(name)!);
  }

  /** nact leaves children running, so each is stopped here. */
  stop(): void {
    for (const actor of this.parent.children.values()) actor.stop();
    nact.stop(this.root);
  }
}

/** Sends a message, and resolves with its answer. nact's own `query` can mix answers up. */
export function ask<Message, T = void>(actor: Address<Message>, message: (reply: Reply<T>) => Message): Promise<T> {
  return new Promise((resolve, reject) => actor.send(message({ resolve, reject })));
}
