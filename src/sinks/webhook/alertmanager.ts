// Keeps alerts firing in Alertmanager, which ends each alert at its `endsAt`, forgets all alerts when it restarts, and
// notifies only of those that still fire when their group is flushed.
import { digest } from '../../base/bytes';
import { iso } from '../../base/iso';
import { KIB, MIB } from '../../base/limits';
import type { RecordBatch, Severity } from '../../rules/records/batch';
import { parseRecord, recordsOf, type AlertRecord, type PicketRecord } from '../../rules/records/record';
import type { Refusal } from '../../rules/records/refusal';
import type { WebhookOptions } from '../options';
import type { SinkContext, SinkMemory } from '../sink';
import type { WebhookClient } from './client';
import { annotationsOf, labelsOf } from './styles';

/** An alert that fires, as it is stored. Times are in ms, by the clock. */
interface Firing {
  rule: string;
  ruleId: number | undefined;
  /** The JSON of its `labels` and `annotations`, without the braces around them. */
  fields: string;
  startsAt: number;
  /** It fires until then, even if it is resolved sooner. */
  until: number;
  /** It also fires until its `resolved` record comes. */
  lasts: boolean;
  /** The time in its `resolved` record. */
  resolvedAt?: number;
}

/** Alertmanager's default `group_interval` is 5 minutes: an alert that joins a group may wait so long for a flush. */
const FIRE_FOR_MS = 6 * 60_000;
const MOST_PERIOD_MS = 60_000;
export const MOST_FIRING = 10_000;
const MOST_FIRING_BYTES = 16 * MIB;
/** An alert that lasts, and that there is no room to remember, is sent once, to fire for this long. */
const UNREMEMBERED_MS = 24 * 3_600_000;
const REQUEST_BYTES = 256 * KIB;

const jsonOf = ({ fields, startsAt }: Firing, endsAt: number): string =>
  `{${fields},"startsAt":"${iso(startsAt)}","endsAt":"${iso(endsAt)}"}`;

/** The severity is left out, so that a `resolved` record finds its alert after the rule's severity has changed. */
const idOf = (record: Extract<PicketRecord, { kind: 'alert' | 'resolved' }>): string =>
  digest(JSON.stringify([record.rule, record.key, 'late' in record]), 32);

/** Lets the alerts of `resolved` records end, though those records are not sent. */
export function missResolved(records: RecordBatch, memory: SinkMemory): void {
  for (const record of recordsOf(records)) {
    if (record.kind !== 'resolved') continue;
    const item = memory.items.get(idOf(record));
    if (!item) continue;
    const firing = item.value as Firing;
    const resolvedAt = Date.parse(record['@timestamp']);
    // The record may be about an earlier incident of the same key.
    if (resolvedAt >= firing.startsAt) memory.set(idOf(record), { ...item, value: { ...firing, lasts: false } });
  }
}

/** All connections and shards of a sink share one `options` object. */
const warned = new WeakSet<WebhookOptions>();

function warnOfAbsences(options: WebhookOptions, { rules, name, log }: SinkContext): void {
  if (warned.has(options)) return;
  warned.add(options);
  for (const [rule, { isAbsence, resolves }] of rules) {
    if (!isAbsence || resolves) continue;
    log.warn(
      { sink: name, rule },
      "Alertmanager will end this rule's alerts while the key is still silent: give the rule `resolve: true`, and let the sink take `resolved` records",
    );
  }
}

export class Alertmanager {
  private readonly fireFor: number;
  private readonly period: number;
  private nextAt: number;
  /** Alertmanager may have restarted, or ended some alerts, while this sink was not connected. */
  private isInStep: boolean;
  private bytes = 0;
  /** The remembered alerts that do not last, oldest first. They need no repeat to fire for their whole time. */
  private readonly timed = new Set<string>();

  constructor(
    options: WebhookOptions,
    private readonly context: SinkContext,
    private readonly client: Pick<WebhookClient, 'post'>,
  ) {
    this.fireFor = Math.ceil(options.fire_for ?? FIRE_FOR_MS);
    warnOfAbsences(options, context);
    this.period = Math.min(this.fireFor / 4, MOST_PERIOD_MS);
    this.nextAt = context.clock.now() + this.period;
    this.isInStep = context.memory.items.size === 0;
    for (const [id, { owner, value }] of context.memory.items) {
      const firing = value as Firing;
      // No `resolved` record will come from a rule that was removed or reset.
      const isOrphan = !this.resolves(firing.rule) || context.rules.get(firing.rule)!.id !== firing.ruleId;
      if (firing.lasts && isOrphan) context.memory.set(id, { owner, value: { ...firing, lasts: false } });
      this.bytes += firing.fields.length;
      if (!firing.lasts || isOrphan) this.timed.add(id);
    }
  }

  dueAt(): number {
    if (this.context.memory.items.size === 0) return Infinity;
    return this.isInStep ? this.nextAt : -Infinity;
  }

  /** Whether a write must make way for `sendAgain`. Never at the start of a connection, so that new alerts go first. */
  isOverdue(): boolean {
    return this.context.memory.items.size > 0 && this.nextAt <= this.context.clock.now();
  }

  /** Returns the reason if Alertmanager refuses the record. */
  async send(line: string, severity: Severity | undefined, key: string): Promise<string | undefined> {
    const record = parseRecord(line);
    if (record.kind !== 'alert' && record.kind !== 'resolved') return undefined;
    const id = idOf(record);
    const owner = Object.values(record.key)[0] ?? '';
    const now = this.context.clock.now();
    const known = this.context.memory.items.get(id)?.value as Firing | undefined;
    const labels = labelsOf(record, severity);
    if (record.kind === 'resolved') {
      if (!known)
        return this.client.post(JSON.stringify([{ labels, endsAt: iso(this.endOfUnknown(record, now)) }]), key);
      const resolved = { ...known, lasts: false, resolvedAt: timeOf(record, now) };
      this.remember(id, owner, resolved);
      return this.client.post(`[${jsonOf(resolved, this.endOf(resolved, now))}]`, key);
    }
    const firing = this.firingOf(record, labels, now);
    const fits = this.makeRoom(firing, known);
    const endsAt = fits || !firing.lasts ? this.endOf(firing, now) : Math.max(firing.until, now + UNREMEMBERED_MS);
    const refusal = await this.client.post(`[${jsonOf(firing, endsAt)}]`, key);
    if (refusal !== undefined) return refusal;
    if (fits) this.remember(id, owner, firing);
    else if (firing.lasts) this.reportFull();
    return undefined;
  }

  /** Sends each remembered alert again, and forgets those that are over. */
  async sendAgain(): Promise<Refusal[]> {
    const { memory, clock, problems, name } = this.context;
    const refusals: Refusal[] = [];
    let [ids, bytes] = [[] as string[], 0];
    for (const [id, { value }] of [...memory.items]) {
      const firing = value as Firing;
      if (this.isOver(firing, clock.now()) && firing.resolvedAt === undefined) {
        this.forget(id);
        continue;
      }
      ids.push(id);
      if ((bytes += firing.fields.length) < REQUEST_BYTES) continue;
      await this.repeat(ids, refusals);
      [ids, bytes] = [[], 0];
    }
    if (ids.length > 0) await this.repeat(ids, refusals);
    this.isInStep = true;
    this.nextAt = clock.now() + this.period;
    if (memory.items.size < 0.9 * MOST_FIRING && this.bytes < 0.9 * MOST_FIRING_BYTES)
      problems.end('sink_forgetting', name);
    return refusals;
  }

  /** A request that is refused is halved, until the alerts at fault are alone. */
  private async repeat(ids: readonly string[], refusals: Refusal[]): Promise<void> {
    const now = this.context.clock.now();
    const all = ids.map((id) => this.context.memory.items.get(id)!.value as Firing);
    const alerts = all.map((firing) => jsonOf(firing, this.endOf(firing, now)));
    const body = `[${alerts.join(',')}]`;
    const reason = await this.client.post(body, digest(body, 32));
    if (reason !== undefined && ids.length > 1) {
      await this.repeat(ids.slice(0, ids.length >> 1), refusals);
      return this.repeat(ids.slice(ids.length >> 1), refusals);
    }
    if (reason !== undefined) refusals.push({ record: `{"kind":"alert",${alerts[0].slice(1)}`, reason });
    ids.forEach((id, at) => (reason !== undefined || this.isOver(all[at], now)) && this.forget(id));
  }

  private firingOf(record: AlertRecord, labels: object, now: number): Firing {
    const rule = this.context.rules.get(record.rule);
    const startsAt = timeOf(record, now);
    const lasts = !record.late && this.resolves(record.rule);
    return {
      rule: record.rule,
      ruleId: rule?.id,
      fields: JSON.stringify({ labels, annotations: annotationsOf(record) }).slice(1, -1),
      startsAt,
      // Without a `resolved` record, an alert stands for its whole `hold`, in which its key can raise no other.
      until: Math.max(now + this.fireFor, lasts ? 0 : startsAt + Math.ceil(rule?.hold ?? 0)),
      lasts,
    };
  }

  private resolves(rule: string): boolean {
    return this.context.rules.get(rule)?.resolves === true;
  }

  private isOver({ lasts, until }: Firing, now: number): boolean {
    return !lasts && until <= now;
  }

  /** Alertmanager shortens an alert only for an `endsAt` that is past by its own clock, so the real end is sent. */
  private endOf(firing: Firing, now: number): number {
    if (firing.lasts) return now + this.fireFor;
    return this.isOver(firing, now) ? Math.max(firing.startsAt, firing.resolvedAt ?? firing.until) : firing.until;
  }

  /** While there is no room, an alert that is not remembered may have been sent only a moment ago. */
  private endOfUnknown(record: PicketRecord, now: number): number {
    return this.context.problems.has('sink_forgetting', this.context.name) ? now + this.fireFor : timeOf(record, now);
  }

  /** Forgets alerts that end by themselves, if that is needed to keep a new one. */
  private makeRoom(firing: Firing, known: Firing | undefined): boolean {
    const { items } = this.context.memory;
    const fits = (): boolean => items.size < MOST_FIRING && this.bytes + firing.fields.length <= MOST_FIRING_BYTES;
    if (known) return true;
    for (const id of this.timed) {
      if (fits()) break;
      this.forget(id);
    }
    return fits();
  }

  private remember(id: string, owner: string, firing: Firing): void {
    const { memory, clock } = this.context;
    if (memory.items.size === 0) this.nextAt = clock.now() + this.period;
    this.forget(id);
    memory.set(id, { owner, value: firing });
    this.bytes += firing.fields.length;
    if (!firing.lasts) this.timed.add(id);
  }

  private forget(id: string): void {
    const { memory } = this.context;
    this.bytes -= (memory.items.get(id)?.value as Firing | undefined)?.fields.length ?? 0;
    this.timed.delete(id);
    memory.delete(id);
  }

  private reportFull(): void {
    const { problems, name, memory } = this.context;
    const count = memory.items.size.toLocaleString('en-US');
    const cause = `the sink ${name} keeps ${count} alerts firing, which is its limit; each new alert is sent once, to fire for a day`;
    problems.raise({ kind: 'sink_forgetting', subject: name, cause });
  }
}

/** Alertmanager refuses an alert that starts after its end, so a time ahead of the clock counts as now. */
function timeOf(record: PicketRecord, now: number): number {
  const time = Date.parse(record['@timestamp']);
  return time >= 0 && time < now ? time : now;
}
