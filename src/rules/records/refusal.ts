// The dead letter for a record that a sink would not take.
import { digest } from '../../base/bytes';
import { iso } from '../../base/iso';

/** A record that the destination will never accept, because of a fault in the record itself. */
export interface Refusal {
  record: string;
  reason: string;
}

/** An `invalid` record whose `raw` is the whole refused record, so that a user can fix it and send it by hand. */
export function refusalRecord(pipeline: string, sink: string, { record, reason }: Refusal, now: number): string {
  const id = digest(`refused\n${sink}\n${record}`);
  const position = { source: sink, partition: 0, offset: 0 };
  return JSON.stringify({ kind: 'invalid', id, pipeline, '@timestamp': iso(now), reason, raw: record, position, sink });
}
