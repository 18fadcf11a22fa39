// Tells the log and the engine's owner about each commit.
import type { Progress } from '../monitor/progress';
import { invalidWarnings, lateWarnings } from '../monitor/summary';
import type { Tally } from '../monitor/tally';
import { iso } from '../records/iso';
import type { SealedBatch } from '../records/sealed';
import type { EngineSetup } from './setup';

/** What one commit did. */
export interface Work extends Pick<Progress, 'batch' | 'durations'> {
  events: number;
  records: readonly SealedBatch[];
}

/** How things stand in an engine, or in all of a process's. */
export interface View extends Pick<Progress, 'lag' | 'sinks'> {
  watermark: number;
  keys: number;
  actors: number;
}

const WARN_EVERY_MS = 60_000;

const total = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);

export class Reporter {
  private reportedAt: number;
  private warned = { at: -Infinity, events: 0 };

  constructor(
    private readonly setup: Pick<EngineSetup, 'clock' | 'log' | 'mode' | 'onCommit'>,
    private readonly tally: Tally,
    private readonly view: () => View,
  ) {
    this.reportedAt = setup.clock.now();
  }

  report({ batch, events, records, durations }: Work): void {
    const { lag, watermark, keys, actors, sinks } = this.view();
    const { setup, tally } = this;
    const now = setup.clock.now();
    const perSecond = (ms: number): number => Math.round((events * 1000) / Math.max(ms, 1));
    const late = tally.late + tally.lateForClosed;
    const progress: Progress = {
      batch,
      rows: events,
      records: total(records.map(({ count }) => count)),
      rates: {
        input: perSecond(now - this.reportedAt),
        processing: perSecond(durations.read + durations.process + durations.save),
      },
      durations,
      lag,
      watermark: Number.isFinite(watermark) ? iso(watermark) : null,
      state: { keys, actors },
      totals: {
        read: tally.read,
        invalid: tally.invalid,
        late,
        alerts: total(tally.rules.map(({ alerts }) => alerts)),
      },
      sinks,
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
