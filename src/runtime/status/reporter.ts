// Tells the log and the engine's owner about each commit.
import { isoOrNull } from '../../base/iso';
import type { SealedBatch } from '../../rules/records/sealed';
import type { EngineSetup } from '../setup';
import { busyTime, type Progress } from './progress';
import type { Monitored, Status } from './status';

/** What one commit did. */
export interface Work extends Pick<Progress, 'batch' | 'durations'> {
  events: number;
  records: readonly SealedBatch[];
}

const CHECK_EVERY_MS = 1000;

const total = (counts: number[]): number => counts.reduce((sum, count) => sum + count, 0);

export class Reporter {
  private reportedAt: number;
  private lastCheck = { at: -Infinity, incidents: 0 };

  constructor(
    private readonly setup: Pick<EngineSetup, 'clock' | 'log' | 'mode' | 'onCommit'>,
    private readonly monitored: Monitored,
  ) {
    this.reportedAt = setup.clock.now();
  }

  report({ batch, events, records, durations }: Work): void {
    const status = this.monitored.status();
    const { partitions, watermark, keys, actors, sinks, estimate, shards } = status;
    const { setup } = this;
    const { counters, health } = this.monitored;
    const now = setup.clock.now();
    const perSecond = (ms: number): number => Math.round((events * 1000) / Math.max(ms, 1));
    const late = counters.late + counters.lateForClosed;
    const progress: Progress = {
      batch,
      rows: events,
      records: total(records.map(({ count }) => count)),
      rates: {
        input: perSecond(now - this.reportedAt),
        processing: perSecond(busyTime(durations)),
        estimate: estimate === undefined ? null : Math.round(estimate),
      },
      durations,
      lag: total(partitions.map(({ lag }) => lag)),
      delay: partitions.reduce((most, { delay }) => Math.max(most, delay), 0),
      watermark: isoOrNull(watermark),
      state: { keys, actors },
      totals: {
        read: counters.read,
        invalid: counters.invalid,
        late,
        shed: counters.shed,
        alerts: total(counters.rules.map(({ alerts }) => alerts)),
        late_alerts: total(counters.rules.map(({ late_alerts }) => late_alerts)),
      },
      sinks,
      partitions: partitions.map((each) => ({ ...each, watermark: isoOrNull(each.watermark) })),
      ...(shards && { shards: shards.map(({ shard }) => shard) }),
    };
    this.reportedAt = now;
    health.flow.recordBatch(busyTime(durations), now);
    // A run that has an end gives these warnings in its summary instead.
    if (setup.mode === 'follow') this.checkHealth(status, now);
    setup.log.debug(progress, 'committed');
    setup.onCommit?.(progress, records);
  }

  private checkHealth(status: Status, now: number): void {
    const { counters, health } = this.monitored;
    const isFirstIncident = counters.incidents.begun > 0 && this.lastCheck.incidents === 0;
    if (now - this.lastCheck.at < CHECK_EVERY_MS && !isFirstIncident) return;
    health.check(status);
    this.lastCheck = { at: now, incidents: counters.incidents.begun };
  }
}
