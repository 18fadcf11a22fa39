// What an engine is made of. `replay`, `run`, tests and the library differ only in these.
import type { openKeys } from '../actors/key/open-keys';
import type { Screeners } from '../actors/reader/screening/screeners';
import type { SinkFactory } from '../actors/sink/sink';
import type { Clock } from '../base/clock';
import type { Counters } from '../base/counters';
import type { Log } from '../base/log';
import type { Problems } from '../base/problems';
import type { SourceHost } from '../io/source';
import type { Prepared } from '../plan/prepare';
import type { SealedBatch } from '../rules/records/sealed';
import type { Header } from '../store/header';
import type { Store } from '../store/store';
import type { EngineInput } from './input';
import type { Peers } from './models';
import type { Progress } from './status/progress';
import type { Reporter } from './status/reporter';

export interface EngineSetup extends Prepared {
  input: EngineInput;
  /** For a shard of a cluster: what it shares with the rest of its process. */
  shared?: { header: Header; counters: Counters; problems: Problems; reporter: Pick<Reporter, 'report'>; peers: Peers };
  /** The engine closes the store. */
  store: Store;
  /** Puts the keys in other threads. */
  openKeys?: typeof openKeys;
  /** Threads that help the readers. Their owner ends them. */
  screeners?: Screeners;
  sinkFactories: readonly SinkFactory[];
  /** Keeps records that sinks refuse, as NDJSON lines. */
  keepRefused(lines: readonly string[], problems: Problems): Promise<void>;
  clock: Clock;
  log: Log;
  mode: SourceHost['mode'];
  /** Close every window at the end of input. */
  flush?: boolean;
  /** Only events in `[from, to)` count. */
  range?: { from: number; to: number };
  /** Rules whose stored state is dropped. */
  reset?: readonly string[];
  /** Called for each commit, once it is saved. */
  onCommit?(progress: Progress, records: readonly SealedBatch[]): void;
  /** Called when the engine has stopped reading, and awaited before it is done. */
  onClose?(): Promise<void> | undefined;
  onWarning?(text: string): void;
}

/** What a service is given, whether it runs alone or in a cluster. `dir` is its state folder. */
export type RunSetup = Prepared &
  Pick<EngineSetup, 'clock' | 'log' | 'mode' | 'flush' | 'reset' | 'screeners' | 'onCommit' | 'onWarning'> & {
    dir: string;
  };
