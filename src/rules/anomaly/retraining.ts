// Decides, at the end of each step of event time, whether to train a new model. The same rows give the same models.
import { driftOf, LEAST_FOR_DRIFT, type Drift } from './drift';
import { trainModel, type Model, type Recipe } from './model';
import { pooled, rowsOf, type Sample, type Samples } from './sample';
import { spanOf, startOf, stepAt, type Schedule } from './schedule';

/** A model, and the event time from which it scores. */
export interface ModelVersion {
  from: number;
  model: Model;
}

/** Plain data, which is stored. */
export interface Retraining {
  samples: Samples;
  /** `next` is the first step not processed yet. `fresh` is the first step after the newest model's training data. */
  next: number;
  fresh: number;
  /** The number of the last `every` period that has been handled. */
  period: number | undefined;
}

export const newRetraining = (): Retraining => ({
  samples: new Map(),
  next: -Infinity,
  fresh: -Infinity,
  period: undefined,
});

const LEAST_ROWS = 16;

/** A step's model takes effect one step after the step ends, which gives a cluster time to distribute the model. */
export const settledUntil = (schedule: Schedule, { next }: Retraining): number => startOf(schedule, next + 1);

/** The fewest newest samples that together have enough rows to measure drift. */
function newestOf(samples: readonly Sample[]): Sample[] | undefined {
  for (let from = samples.length - 1, rows = 0; from >= 0; from--) {
    if ((rows += samples[from].rows.length) >= LEAST_FOR_DRIFT) return samples.slice(from);
  }
  return undefined;
}

/** Mixes recent and old rows equally. New behaviour is normal at once, and old behaviour stays normal if it returns. */
function blended(recent: readonly Sample[], all: readonly Sample[]): Sample {
  const [newer, old] = [pooled(recent), pooled(all.slice(0, -recent.length))];
  return {
    ...newer,
    rows: [...newer.rows, ...old.rows.slice(0, newer.rows.length)],
    from: Math.min(old.from, newer.from),
  };
}

/** Processes every step before `through`. All rows of those steps must be in `samples`. */
export function retrain(
  state: Retraining,
  through: number,
  current: Model | undefined,
  recipe: Recipe,
  schedule: Schedule,
): (ModelVersion & { drift?: Drift })[] {
  const versions: (ModelVersion & { drift?: Drift })[] = [];
  const { samples } = state;
  for (; (state.next = Math.max(state.next, Math.min(through, ...samples.keys()))) < through; state.next++) {
    const step = state.next;
    for (const old of samples.keys()) if (old <= step - spanOf(schedule)) samples.delete(old);
    const steps = [...samples.keys()].filter((other) => other <= step).sort((a, b) => a - b);
    if (steps.length === 0) continue;
    const sampleOf = (other: number): Sample => pooled([samples.get(other)!]);
    const all = steps.map(sampleOf);
    const recent = current && samples.has(step) ? newestOf(all.filter((_, i) => steps[i] >= state.fresh)) : undefined;
    const drift = recent && driftOf(current!, rowsOf(pooled(recent)));
    const drifted = drift !== undefined && drift.distance > schedule.drift;

    const from = startOf(schedule, step + 2);
    const period = Math.floor(from / schedule.every);
    state.period ??= Math.floor(all[0].from / schedule.every);
    if (period <= state.period && !drifted) continue;
    const sample = drifted ? blended(recent!, all) : pooled(all);
    if (sample.rows.length < LEAST_ROWS) continue;
    state.period = period;
    // Soon after a start, a model from a file may cover more time than the sample does.
    const known = current ? Math.min(schedule.on / 2, current.to - current.from) : 0;
    if (!drifted && stepAt(schedule, sample.from + known) > step) continue;
    current = trainModel(recipe, rowsOf(sample));
    state.fresh = step + 1;
    versions.push({ from, model: current, ...(drifted && { drift }) });
  }
  return versions;
}
