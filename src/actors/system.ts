// nact, typed, and with its traps kept in one place.
import * as nact from 'nact';

export interface Actor<Message> {
  send(message: Message): void;
  stop(): void;
}

export interface Behaviour<Message> {
  receive(message: Message): void | Promise<void>;
  /**
   * The supervisor, called when `receive` throws. It must not throw itself. It puts the behaviour back in a good state,
   * and may send the message again: the actor takes no mail until this has settled.
   */
  restart(error: unknown, message: Message): void | Promise<void>;
}

type Ref = nact.Ref<unknown>;

const dispatch = nact.dispatch as (to: Ref, message: unknown, sender: Ref) => void;

function receive(behaviour: Behaviour<unknown>, message: unknown): unknown {
  const working = behaviour.receive(message);
  return working ? working.then(() => behaviour) : behaviour;
}

class Handle<Message> implements Actor<Message> {
  readonly ref: Ref;

  constructor(
    parent: Ref,
    name: string,
    private readonly behaviour: Behaviour<Message>,
    private readonly living: Set<Actor<never>>,
  ) {
    const onCrash = this.onCrash.bind(this);
    // `reset` goes back to this same object, which `restart` has put right.
    this.ref = nact.spawn(parent, receive as never, name, { initialState: behaviour, onCrash } as never);
    living.add(this);
  }

  send(message: Message): void {
    dispatch(this.ref, message, NOBODY);
  }

  stop(): void {
    nact.stop(this.ref);
    this.living.delete(this);
  }

  private async onCrash(message: Message, error: unknown, decisions: { reset: symbol }): Promise<symbol> {
    await this.behaviour.restart(error, message);
    return decisions.reset;
  }
}

/** Without a sender, nact makes one for each message. */
const NOBODY = new nact.Nobody();

export class ActorSystem {
  private readonly root = nact.start();
  private readonly living = new Set<Actor<never>>();
  private spawned = 0;

  /**
   * Every actor hangs under the system, which gets no messages: nact copies an actor's children for each message.
   * Names never repeat, since a new actor of an old name would get the old one's mail.
   */
  spawn<Message>(behaviour: Behaviour<Message>): Actor<Message> {
    return new Handle(this.root, `a${(this.spawned++).toString(36)}`, behaviour, this.living);
  }

  /** nact leaves children running, so each is stopped here. */
  stop(): void {
    for (const actor of this.living) actor.stop();
    nact.stop(this.root);
  }
}

/** Where the answer to a message goes. nact's own `query` can mix answers up. */
export interface Reply<T = void> {
  resolve(answer: T): void;
  reject(error: unknown): void;
}

export function ask<Message, T = void>(actor: Actor<Message>, message: (reply: Reply<T>) => Message): Promise<T> {
  return new Promise((resolve, reject) => actor.send(message({ resolve, reject })));
}
