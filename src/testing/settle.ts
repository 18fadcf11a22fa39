// Waits for an engine on a simulated clock to run out of work.
import type { Engine } from '../runtime/engine';

/** Rejects if the engine fails. */
export async function settle(engine: Engine): Promise<void> {
  let ended = false;
  const end = engine.done.finally(() => (ended = true));
  end.catch(() => {});
  do await new Promise(setImmediate);
  while (!ended && !engine.isQuiet());
  if (ended) await end;
}
