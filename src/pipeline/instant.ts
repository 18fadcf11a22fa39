// A point in time given in a flag or by a program.
import { PipelineError } from '../errors';
import { timeSchema } from '../formats/options';
import { createTimeParser } from '../formats/time';

/** A date, milliseconds since the epoch, or a text in any form that `time.format: auto` reads. */
export type Instant = Date | number | string;

export function readInstant(instant: Instant, name: string, zone?: string): number {
  const time =
    typeof instant === 'string'
      ? createTimeParser(timeSchema.parse({ zone })).parse(instant, Date.now())
      : Number(instant);
  if (!Number.isFinite(time))
    throw new PipelineError(`${name}: '${instant}' is not a time, such as 2026-01-05T10:00:00Z`);
  return time;
}
