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
  /** Each reads a feature from the frame, into `row`, which has those of the last evaluation. */
  read: readonly Evaluate[];
  row: Float64Array;
  contamination: number;
  /** What its file holds now. A rule with no state scores by that; any other by the eras that are saved with it. */
  file: { readonly model: Model | undefined; readonly digest: string } | undefined;
  schedule: Schedule | undefined;
  /** Whether its rows are wanted, for `retrain` or `picket train`. */
  collects: boolean;
  scoreSlot: number;
  outlierSlot: number;
  reasonsSlot: number;
}

/** What a rule's shape says of a model that only a file gives. */
export const FROM_A_FILE = 'a file';

/** By rule, oldest first. */
export type ModelVersions = ReadonlyMap<number, readonly ModelVersion[]>;

/** Fills in `score` and `outlier`, and returns the scorer that did. They stay null if there is no model, or no feature. */
export function score({ rule }: Owner, frame: Row, time: number, { eras }: Effects): Scorer | undefined {
  const { read, row, file, contamination, scoreSlot, outlierSlot, reasonsSlot } = rule.anomaly!;
  let known = false;
  for (let i = 0; i < read.length; i++) {
    const value = toNumber(read[i](frame));
    row[i] = value ?? NaN;
    known ||= value !== null;
  }
  frame[scoreSlot] = frame[outlierSlot] = frame[reasonsSlot] = null;
  const own = eras?.get(rule.index);
  const model = own ? own.findLast(({ from }) => from <= time)?.model : file?.model;
  if (!model || !known) return undefined;
  const scorer = Scorer.of(model);
  frame[outlierSlot] = (frame[scoreSlot] = scorer.score(row)) > scorer.threshold(contamination);
  rule.probe?.scored(model, row);
  return scorer;
}

/** After `score`. An event is known by its place, since its time may be that of its reading. */
export function collect(owner: Owner, time: number, event: Order | undefined, { results }: Effects): void {
  const { row: features } = owner.rule.anomaly!;
  if (features.every(Number.isNaN)) return;
  const row = [event ? hashOf(`${owner.key}\0${event.origin}\0${event.part}`, event.offset) : hashOf(owner.key, time)];
  for (let i = 0; i < features.length; i++) row.push(features[i]);
  results.push({ type: 'sample', owner, time, row });
}
