// The dead letter for a record that a sink would not take.
import { digest } from '../bytes';
import { iso } from './iso';

/** An `invalid` record whose `raw` is the whole refused record, so that it can be mended and sent by hand. */
export function refusalRecord(
  pipeline: string,
  sink: string,
  { record, reason }: { record: string; reason: string },
  now: number,
): string {
  const id = digest(`refused\n${sink}\n${record}`);
  const position = { source: sink, partition: 0, offset: 0 };
  return JSON.stringify({ kind: 'invalid', id, pipeline, '@timestamp': iso(now), reason, raw: record, position, sink });
}
