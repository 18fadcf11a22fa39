// A model as it is stored, in a file or in state, and how a model is trained from rows.
import { Forest } from './forest';
import { grow, type Nodes } from './grow';
import type { Rows } from './sample';

export const MODEL_VERSION = 1;

export interface Feature {
  name: string;
  /** The expression, if the name is one of the rule's values. Otherwise the name itself. */
  definition: string;
}

/** The settings that a model is trained with. */
export interface Recipe {
  /** The window over which the rows were computed. */
  window: string;
  features: readonly Feature[];
  trees: number;
  sample: number;
  seed: number;
}

export interface Model extends Recipe {
  version: typeof MODEL_VERSION;
  /** The number of training rows, and the earliest and latest event time of the rows that they were sampled from. */
  rows: number;
  from: number;
  to: number;
  /** By feature, its percentiles from 0 to 100. */
  percentiles: number[][];
  /**
   * The scores of some training rows, by rank. Rank 0 is the highest score. Densest at the top, where thresholds are.
   */
  scores: [rank: number, score: number][];
  nodes: Nodes;
}

export const MEDIAN = 50;

/** A feature that is null in every row counts as 0. */
function percentilesOf({ values, width }: Rows, feature: number): number[] {
  const column = new Float64Array(values.length / width);
  let count = 0;
  for (let at = feature; at < values.length; at += width) if (!Number.isNaN(values[at])) column[count++] = values[at];
  const sorted = column.subarray(0, count).sort();
  return Array.from({ length: 101 }, (_, p) => sorted[Math.round((p * (count - 1)) / 100)] ?? 0);
}

/** There must be two rows or more. */
export function trainModel({ window, features, trees, sample: wanted, seed }: Recipe, rows: Rows): Model {
  const { width, from, to } = rows;
  const percentiles = features.map((_, feature) => percentilesOf(rows, feature));
  const values = rows.values.map((value, at) => (Number.isNaN(value) ? percentiles[at % width][MEDIAN] : value));
  const count = values.length / width;
  const sample = Math.min(wanted, count);
  const nodes = grow(values, width, trees, sample, seed);
  const forest = new Forest(nodes, trees, sample);
  const [paths, row] = [new Float64Array(count), new Float64Array(width)];
  for (let i = 0; i < count; i++) {
    for (let feature = 0; feature < width; feature++) row[feature] = values[i * width + feature];
    paths[i] = forest.pathOf(row);
  }
  paths.sort();
  const scores: Model['scores'] = [];
  for (let rank = 0; rank < count - 1; rank = Math.floor(rank * 1.005) + 1)
    scores.push([rank, forest.scoreOf(paths[rank])]);
  scores.push([count - 1, forest.scoreOf(paths[count - 1])]);
  return {
    version: MODEL_VERSION,
    window,
    features,
    trees,
    sample,
    seed,
    rows: count,
    from,
    to,
    percentiles,
    scores,
    nodes,
  };
}

/** The score that `share` of the training rows exceed. */
export function scoreAbove({ scores, rows }: Model, share: number): number {
  return scores.findLast(([rank]) => rank <= share * rows)![1];
}

/** Why a model cannot score a rule's rows, or undefined if the model fits. */
export function misfitOf(model: Model, { window, features }: Recipe): string | undefined {
  const [had, has] = [model.features, features].map((list) => list.map(({ name }) => name).join(', '));
  if (had !== has) return `its features are ${had}, and the rule's are ${has}`;
  if (model.window !== window) return `its window is ${model.window}, and the rule's is ${window}`;
  const changed = features.findIndex(({ definition }, i) => definition !== model.features[i].definition);
  if (changed < 0) return undefined;
  return `its ${features[changed].name} is ${model.features[changed].definition}, and the rule's is ${features[changed].definition}`;
}
