// Who supervises each kind of actor, and what happens when the actor throws.
import { backOff } from '../base/clock';
import { FatalError, PipelineError } from '../base/errors';

interface Policy {
  /** Gets the error once the actor has no restart left. Every supervisor then stops the pipeline at its last commit. */
  supervisor: string;
  /** How often the actor starts again for one message. */
  restarts: number;
  backsOff: boolean;
}

export const SUPERVISION = {
  /** Decodes the chunk again with a new decoder, and passes over the events that it has already taken. */
  reader: { supervisor: 'the batch loop', restarts: 4, backsOff: true },
  /** Loads its snapshots again. This time, an event or window whose evaluation throws becomes an `invalid` record. */
  key: { supervisor: 'the shard', restarts: 1, backsOff: false },
  /** Part of the batch is in the key actors, so only the last commit is a good state. */
  shard: { supervisor: 'the batch loop', restarts: 0, backsOff: false },
  /** Records may be half written, so only the last commit is a good state. */
  trigger: { supervisor: 'the batch loop', restarts: 0, backsOff: false },
  /** Connects again. Its records wait in the outbox. */
  sink: { supervisor: 'the engine', restarts: Infinity, backsOff: true },
} satisfies Record<string, Policy>;

/** `after` is in ms. A `fatal` error is one that no restart can fix, and that already has a message for the user. */
export type Decision = { action: 'restart'; after: number } | { action: 'escalate'; fatal: boolean };

/** `failures` counts the failures in a row, this one included. */
export function supervise(kind: keyof typeof SUPERVISION, error: unknown, failures: number): Decision {
  const { restarts, backsOff } = SUPERVISION[kind];
  const fatal = error instanceof FatalError || (kind !== 'sink' && error instanceof PipelineError);
  if (fatal || failures > restarts) return { action: 'escalate', fatal };
  return { action: 'restart', after: backsOff ? backOff(failures) : 0 };
}
