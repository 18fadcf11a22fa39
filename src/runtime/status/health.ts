// Works out warnings for the operator from a pipeline's status and batch times.
import type { PartitionReport } from '../../actors/reader/handle';
import type { Counters } from '../../base/counters';
import type { FlowOptions } from '../../config/flow-schema';
import type { Plan } from '../../plan/plan';
import { nameOf, type Status } from './status';
import { Stragglers } from './stragglers';
import { invalidWarnings } from './summary';
import { aheadWarnings, lateWarnings } from './time-warnings';
import { roughly } from './wording';

/**
 * Batch times are averaged over spans of SPAN ms. They "keep rising" if the average is up by 10% RISES times in a row.
 */
const SPAN = 10_000;
const RISES = 5;
/** Late, early, invalid and shed events are reported for this many ms after the last one. */
const RECENT = 60_000;
/** A delay is reported once it is above both this many ms and `max_delay`. */
const LONG_DELAY = 5000;

export interface Finding {
  topic:
    'paused' | 'sink' | 'source' | 'delay' | 'shed' | 'rising' | 'watermark' | 'lag' | 'clock' | 'late' | 'invalid';
  text: string;
  /** Records are not getting through. */
  grave: boolean;
}

type Counter = 'late' | 'invalid' | 'shed';

export class Health {
  private span = { start: -Infinity, batches: 0, ms: 0 };
  private means: number[] = [];
  private readonly stragglers: Stragglers;
  private readonly counted = new Map<Counter, { count: number; at: number }>();

  constructor(
    private readonly flow: FlowOptions,
    private readonly counters: Counters,
    private readonly plan: Plan,
  ) {
    this.stragglers = new Stragglers(plan);
  }

  recordBatch(ms: number, now: number): void {
    const { start, batches, ms: total } = this.span;
    if (now - start >= SPAN) {
      this.means = now - start < 2 * SPAN + ms ? [...this.means.slice(-RISES), total / batches] : [];
      this.span = { start: now, batches: 0, ms: 0 };
    }
    this.span.batches++;
    this.span.ms += ms;
  }

  /** The most serious findings come first. */
  findings(status: Status, now: number): Finding[] {
    const { counters, plan } = this;
    const { holding, leftBehind } = this.stragglers.warnings(status, now);
    const [down, unreachable] = [
      status.sinks.filter(({ down }) => down),
      status.partitions.filter((partition) => partition.status === 'unreachable'),
    ];
    const gone = status.partitions.filter((partition) => partition.status === 'gone');
    const delay = status.partitions.reduce((most, partition) => Math.max(most, partition.delay), 0);
    const of = (topic: Finding['topic'], texts: (string | false)[], grave = false): Finding[] =>
      texts.flatMap((text) => (text ? { topic, text, grave } : []));
    return [
      ...of('paused', [status.paused && "reading is paused until the sinks' backlog is under state.max_outbox"], true),
      ...of(
        'sink',
        down.map(
          ({ name, backlog }) => `the sink ${name} is down; ${backlog.toLocaleString('en-US')} records wait on disk`,
        ),
        true,
      ),
      ...of('source', [unreachable.length > 0 && `${listed(unreachable)} cannot be reached`], true),
      ...of('source', [gone.length > 0 && `${listed(gone)} can no longer be found in Kafka`]),
      ...of('delay', [
        delay > Math.max(LONG_DELAY, this.flow.max_delay) && `records wait ${roughly(delay)} to be read`,
      ]),
      ...of('shed', [
        this.isRecent('shed', counters.shed, now) &&
          `overloaded: ${counters.shed.toLocaleString('en-US')} records have been shed`,
      ]),
      ...of('rising', [this.rising(now)]),
      ...of('watermark', [holding]),
      ...of('lag', [leftBehind]),
      ...of('clock', aheadWarnings(counters, plan, now - RECENT)),
      ...of(
        'late',
        this.isRecent('late', counters.late + counters.lateForClosed, now)
          ? lateWarnings(counters, plan, now - RECENT)
          : [],
      ),
      ...of('invalid', this.isRecent('invalid', counters.invalid, now) ? invalidWarnings(counters) : []),
    ];
  }

  private isRecent(counter: Counter, count: number, now: number): boolean {
    if (count > (this.counted.get(counter)?.count ?? 0)) this.counted.set(counter, { count, at: now });
    return now - (this.counted.get(counter)?.at ?? -Infinity) < RECENT;
  }

  private rising(now: number): string | false {
    const { means } = this;
    const rises = means.length > RISES && means.every((mean, i) => i === 0 || mean > 1.1 * means[i - 1]);
    return (
      rises &&
      means[RISES] > this.flow.trigger &&
      now - this.span.start < 2 * SPAN &&
      `batch times keep rising, from ${roughly(means[0])} to ${roughly(means[RISES])} in a minute: look for growing state, a slow disk or more input`
    );
  }
}

function listed([first, ...others]: readonly PartitionReport[]): string {
  return others.length === 0 ? nameOf(first) : `${nameOf(first)} and ${others.length} more`;
}
