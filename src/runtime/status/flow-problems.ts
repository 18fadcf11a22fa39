// The problems of a pipeline that does not keep up: it is paused, its records wait, or its batches get slower.
import type { ProblemReport } from '../../base/problems';
import type { FlowOptions } from '../../config/flow-schema';
import type { Status } from './status';
import { roughly } from './wording';

/**
 * Batch times are averaged over spans of SPAN ms. They "keep rising" if the average is up by 10% RISES times in a row.
 */
const SPAN = 10_000;
const RISES = 5;
/** A delay is reported once it is above both this many ms and `max_delay`. */
const LONG_DELAY = 5000;

export class FlowProblems {
  private span = { start: -Infinity, batches: 0, ms: 0 };
  private means: number[] = [];

  constructor(private readonly flow: FlowOptions) {}

  recordBatch(ms: number, now: number): void {
    const { start, batches, ms: total } = this.span;
    if (now - start >= SPAN) {
      this.means = now - start < 2 * SPAN + ms ? [...this.means.slice(-RISES), total / batches] : [];
      this.span = { start: now, batches: 0, ms: 0 };
    }
    this.span.batches++;
    this.span.ms += ms;
  }

  list({ paused, partitions, shards = [] }: Status, now: number): ProblemReport[] {
    const { means } = this;
    const problems: ProblemReport[] = [];
    if (paused)
      problems.push({
        kind: 'paused',
        subject: 'sources',
        cause: "reading is paused until the sinks' backlog is under state.max_outbox",
      });
    const delay = [...partitions, ...shards].reduce((most, each) => Math.max(most, each.delay), 0);
    if (delay > Math.max(LONG_DELAY, this.flow.max_delay))
      problems.push({ kind: 'reading_behind', subject: 'sources', cause: `records wait ${roughly(delay)} to be read` });
    if (this.isSlowing(now)) {
      const cause = `batch times keep rising, from ${roughly(means[0])} to ${roughly(means[RISES])} in a minute`;
      problems.push({ kind: 'batches_slowing', subject: 'batches', cause });
    }
    return problems;
  }

  private isSlowing(now: number): boolean {
    const { means } = this;
    const rises = means.length > RISES && means.every((mean, i) => i === 0 || mean > 1.1 * means[i - 1]);
    return rises && means[RISES] > this.flow.trigger && now - this.span.start < 2 * SPAN;
  }
}
