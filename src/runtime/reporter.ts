// Tells the log and the engine's owner about each commit.
import type { SinkActor } from '../actors/sink';
import type { Progress } from '../monitor/progress';
import { invalidWarnings, lateWarnings } from '../monitor/summary';
import type { Tally } from '../monitor/tally';
import { iso } from '../records/iso';
import type { Saved } from './commit';
import type { EngineSetup } from './setup';

/** What the engine knows of a commit beyond what was saved. `reading` is in ms. */
export interface Circumstances {
  reading: number;
  lag: number;
  actors: number;
  sinks: readonly SinkActor[];
}

const WARN_EVERY_MS = 60_000;

const total = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);

export class Reporter {
  private reportedAt: number;
  private warned = { at: -Infinity, events: 0 };

  constructor(
    private readonly setup: EngineSetup,
    private readonly tally: Tally,
  ) {
    this.reportedAt = setup.clock.now();
  }

  report({ checkpoint, events, records, durations }: Saved, { reading, lag, actors, sinks }: Circumstances): void {
    const { setup, tally } = this;
    const now = setup.clock.now();
    const perSecond = (ms: number): number => Math.round((events * 1000) / Math.max(ms, 1));
    const late = tally.late + tally.lateForClosed;
    const progress: Progress = {
      batch: checkpoint.commit,
      rows: events,
      records: total(records.map(({ count }) => count)),
      rates: {
        input: perSecond(now - this.reportedAt),
        processing: perSecond(reading + durations.process + durations.save),
      },
      durations: { read: reading, ...durations },
      lag,
      watermark: checkpoint.watermark === -Infinity ? null : iso(checkpoint.watermark),
      state: { keys: total(checkpoint.rules.map(([, count]) => count)), actors },
      totals: {
        read: tally.read,
        invalid: tally.invalid,
        late,
        alerts: total(tally.rules.map(({ alerts }) => alerts)),
      },
      sinks: sinks.map(({ outlet, backlog, outage }) => ({ name: outlet.name, backlog, down: outage !== undefined })),
    };
    this.reportedAt = now;
    // A run with an end says all this in its summary.
    if (setup.mode === 'follow' && late + tally.invalid > this.warned.events && now >= this.warned.at + WARN_EVERY_MS) {
      this.warned = { at: now, events: late + tally.invalid };
      for (const warning of [...invalidWarnings(tally), ...lateWarnings(tally)]) setup.log.warn({}, warning);
    }
    setup.log.debug(progress, 'committed');
    setup.onCommit?.(progress, records);
  }
}
