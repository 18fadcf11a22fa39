// Retraining's calendar: event time is cut into steps, each with its own sample.

export interface Schedule {
  every: number;
  on: number;
  /** The distance past which a model is retrained early. */
  drift: number;
}

/** The number of steps in the shorter of `every` and `on`. Stored state depends on this number. */
const STEPS = 28;
/** About this many rows are kept over all steps. */
const KEPT_ROWS = 16_384;

const unitOf = ({ every, on }: Schedule): number => Math.min(every, on);

export const stepAt = (schedule: Schedule, time: number): number => Math.floor((time * STEPS) / unitOf(schedule));
export const startOf = (schedule: Schedule, step: number): number => Math.ceil((step * unitOf(schedule)) / STEPS);

/** How many steps a model is trained on. */
export const spanOf = (schedule: Schedule): number => Math.ceil((schedule.on * STEPS) / unitOf(schedule));
export const capacityOf = (schedule: Schedule): number => Math.max(32, Math.floor(KEPT_ROWS / spanOf(schedule)));
