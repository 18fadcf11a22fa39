// A point in time given in a flag or by a program.
import { PipelineError } from '../../../base/errors';
import { timeSchema } from '../options';
import { createTimeParser } from '.';

/** A date, milliseconds since the epoch, or a text in any form that `time.format: auto` reads. */
export type Instant = Date | number | string;

/** Returns NaN if the text is not a time. */
export function parseInstant(text: string, zone?: string): number {
  return createTimeParser(timeSchema.parse({ zone })).parse(text, Date.now());
}

export function readInstant(instant: Instant, name: string, zone?: string): number {
  const time = typeof instant === 'string' ? parseInstant(instant, zone) : Number(instant);
  if (!Number.isFinite(time))
    throw new PipelineError(`${name}: '${instant}' is not a time, such as 2026-01-05T10:00:00Z`);
  return time;
}
