// Scores a rule's evaluations, and offers them to its training sample.
import type { Order } from '../event';
import { toNumber, type Evaluate, type Row } from '../expr/value';
import type { Effects, Owner } from '../state';
import type { Model, Recipe } from './model';
import type { ModelVersion } from './retraining';
import { hashOf } from './sample';
import type { Schedule } from './schedule';
import { Scorer } from './scorer';

export interface Anomaly extends Recipe {
  /** Each function reads one feature from the frame. `row` has the features of the last evaluation. */
  read: readonly Evaluate[];
  row: Float64Array;
  contamination: number;
  /** The model file's current content. A stateless rule scores with it. Other rules use their saved model versions. */
  file: { readonly model: Model | undefined; readonly digest: string } | undefined;
  schedule: Schedule | undefined;
  /** Whether the rule's rows are collected, for `retrain` or `picket train`. */
  collects: boolean;
  scoreSlot: number;
  outlierSlot: number;
  reasonsSlot: number;
}

/** The text in a rule's shape when the model comes only from a file. */
export const FROM_A_FILE = 'a file';

/** By rule, oldest first. */
export type ModelVersions = ReadonlyMap<number, readonly ModelVersion[]>;

/**
 * Fills in `score` and `outlier`, and returns the scorer used. Both are null with no model, or if all features are
 * null.
 */
export function score({ rule }: Owner, frame: Row, time: number, { models }: Effects): Scorer | undefined {
  const { read, row, file, contamination, scoreSlot, outlierSlot, reasonsSlot } = rule.anomaly!;
  let known = false;
  for (let i = 0; i < read.length; i++) {
    const value = toNumber(read[i](frame));
    row[i] = value ?? NaN;
    known ||= value !== null;
  }
  frame[scoreSlot] = frame[outlierSlot] = frame[reasonsSlot] = null;
  const own = models?.get(rule.index);
  const model = own ? own.findLast(({ from }) => from <= time)?.model : file?.model;
  if (!model || !known) return undefined;
  const scorer = Scorer.of(model);
  frame[outlierSlot] = (frame[scoreSlot] = scorer.score(row)) > scorer.threshold(contamination);
  rule.probe?.scored(model, row);
  return scorer;
}

/** Call after `score`. An event is identified by its offset, because its time may be the time when it was read. */
export function collect(owner: Owner, time: number, event: Order | undefined, { results }: Effects): void {
  const { row: features } = owner.rule.anomaly!;
  if (features.every(Number.isNaN)) return;
  const row = [event ? hashOf(`${owner.key}\0${event.origin}\0${event.part}`, event.offset) : hashOf(owner.key, time)];
  for (let i = 0; i < features.length; i++) row.push(features[i]);
  results.push({ type: 'sample', owner, time, row });
}
