// The newest alerts, for the dashboard. They stay packed until the dashboard asks for them.
import { MIB } from '../base/limits';
import { linesOf, select, type Tag } from '../rules/records/batch';
import { parseRecord } from '../rules/records/record';
import { openBatch, type SealedBatch } from '../rules/records/sealed';
import type { AlertLine } from './dashboard/protocol';

const MOST_ALERTS = 100;
/** The limit for the packed batches, and separately for the unpacked alerts. */
const MOST_BYTES = 8 * MIB;
const MOST_SHOWN = 300;

const isNotice = ({ kind }: Tag): boolean => kind === 'alert' || kind === 'resolved';

export const shortened = (text: string): string => (text.length > MOST_SHOWN ? `${text.slice(0, MOST_SHOWN)}…` : text);

export class RecentAlerts {
  private packed: SealedBatch[] = [];
  private packedBytes = 0;
  /** Oldest first. */
  private alerts: { line: AlertLine; json: string }[] = [];

  add(batches: readonly SealedBatch[]): void {
    const { packed } = this;
    for (const batch of batches) {
      if (!batch.tags.some(isNotice)) continue;
      packed.push(batch);
      this.packedBytes += batch.packed.length;
    }
    while (packed.length > MOST_ALERTS || (packed.length > 1 && this.packedBytes > MOST_BYTES))
      this.packedBytes -= packed.shift()!.packed.length;
  }

  lines(): AlertLine[] {
    this.unpack();
    return this.alerts.map(({ line }) => line).reverse();
  }

  /** The alert's whole record, if it is still kept. */
  json(id: string): string | undefined {
    return this.alerts.find(({ line }) => line.id === id)?.json;
  }

  private unpack(): void {
    let texts: string[] = [];
    while (this.packed.length > 0 && texts.length < MOST_ALERTS)
      texts = [...linesOf(select(openBatch(this.packed.pop()!), isNotice)).slice(-MOST_ALERTS), ...texts];
    this.packed = [];
    this.packedBytes = 0;
    for (const json of texts) {
      const record = parseRecord(json);
      if (record.kind === 'resolved') {
        const ended = this.alerts.find(({ line }) => line.id === record.alert);
        if (ended) ended.line.resolved = true;
      } else if (record.kind === 'alert') {
        const { id, '@timestamp': time, rule, severity } = record;
        const [message, key] = [record.message, Object.values(record.key).join(', ')].map(shortened);
        this.alerts.push({
          line: { id, time, rule, severity, message, key, late: record.late === true, resolved: false },
          json,
        });
      }
    }
    let room = MOST_BYTES;
    const tooOld = this.alerts.findLastIndex(({ json }, i, all) => (room -= json.length) < 0 && i < all.length - 1);
    this.alerts = this.alerts.slice(tooOld + 1).slice(-MOST_ALERTS);
  }
}
