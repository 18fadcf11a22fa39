// `when_full: drop_oldest`: keeps a sink's backlog within its bound, and counts and reports the records that this loses.
import { select, type Tag } from '../../rules/records/batch';
import { openBatch } from '../../rules/records/sealed';
import type { Share } from '../../store/backlog';
import type { SinkFactory, SinkSetup } from './setup';

export class Overflow {
  /** Shares that were dropped from the outbox while the sink had them. They are lost only if the sink fails. */
  private atRisk: Share[] = [];
  /** The newest entry at the last check. Later entries are spared, since the sink has had no chance to take them. */
  private offered: number;

  constructor(
    private readonly setup: SinkSetup,
    private readonly sink: SinkFactory,
  ) {
    this.offered = setup.outbox.head.entry;
    this.report(this.dropped);
  }

  /** Call after each commit of the pipeline. The sink holds the entries up to `taken` in its memory. */
  trim(taken: number): void {
    const { outbox, maxBytes } = this.setup;
    const excess = outbox.backlogOf(this.name).excess(maxBytes, this.offered);
    this.offered = outbox.head.entry;
    if (excess.length === 0) return;
    for (const share of excess) if (share.entry <= taken) this.atRisk.push(share);
    for (const share of excess) this.passOnResolved(share);
    const lost = excess.filter(({ entry }) => entry > taken);
    this.lose(lost, excess.at(-1));
  }

  /** The sink will not deliver the rest of what it has taken. */
  abandon(): void {
    if (this.atRisk.length > 0) this.lose(this.atRisk.splice(0));
  }

  /** The sink has delivered the entries up to this one. */
  delivered(entry: number): void {
    const { outbox, maxBytes, problems, fail } = this.setup;
    if (this.atRisk.length > 0) this.atRisk = this.atRisk.filter((share) => share.entry > entry);
    if (this.dropped === 0 || outbox.backlogOf(this.name).bytes > maxBytes / 2) return;
    problems.end('sink_dropping', this.name);
    outbox.commit(this.name, { dropped: 0 }, false).catch(fail);
  }

  private get name(): string {
    return this.sink.name;
  }

  private get dropped(): number {
    return this.setup.outbox.committedBy(this.name).dropped ?? 0;
  }

  private passOnResolved(share: Share): void {
    const { outbox } = this.setup;
    const memory = outbox.memoryOf(this.name);
    if (!this.sink.missResolved || memory.items.size === 0) return;
    const isResolved = (tag: Tag): boolean => tag.kind === 'resolved' && this.sink.wants(tag);
    const batch = outbox.read(share);
    if (batch.tags.some(isResolved)) this.sink.missResolved(select(openBatch(batch), isResolved), memory);
  }

  private lose(shares: readonly Share[], offset?: Share): void {
    const { outbox, counters, fail } = this.setup;
    const records = shares.reduce((total, share) => total + share.records - share.sent, 0);
    const dropped = this.dropped + records;
    counters.ofSink(this.name).dropped += records;
    this.report(dropped);
    outbox.commit(this.name, { dropped, ...(offset && { offset }) }, false).catch(fail);
  }

  private report(dropped: number): void {
    if (dropped === 0) return;
    const cause = `the backlog of the sink ${this.name} is full; records dropped so far: ${dropped.toLocaleString('en-US')}`;
    this.setup.problems.raise({ kind: 'sink_dropping', subject: this.name, cause });
  }
}
