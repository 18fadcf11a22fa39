// Grows the trees of an Isolation Forest (Liu, Ting and Zhou, 2008).
import { Random } from '../../base/random';

/** The nodes of every tree in pre-order: a node, then its left subtree, then its right subtree. */
export interface Nodes {
  /** LEAF, or the feature that the node splits on. A value below `split` goes left. */
  feature: number[];
  split: number[];
  /** How many of the tree's rows reached the node. */
  size: number[];
}

export const LEAF = -1;

/** Past the mean height of a tree, no row is an outlier, so the paper stops there. */
export const heightFor = (sample: number): number => Math.ceil(Math.log2(sample));

/** `rows` has `width` numbers per row. Each tree uses `sample` rows, so there must be at least that many rows. */
export function grow(rows: Float64Array, width: number, trees: number, sample: number, seed: number): Nodes {
  const random = new Random(Math.imul(seed, 0x2545f491));
  const nodes: Nodes = { feature: [], split: [], size: [] };
  const order = Int32Array.from({ length: rows.length / width }, (_, row) => row * width);
  const features = Int32Array.from({ length: width }, (_, feature) => feature);
  const swap = (list: Int32Array, a: number, b: number): void => {
    const first = list[a];
    list[a] = list[b];
    list[b] = first;
  };

  function branch(from: number, to: number, height: number): void {
    nodes.size.push(to - from);
    // Features are drawn until one varies among these rows.
    for (let tried = 0; tried < width && height > 0 && to - from > 1; tried++) {
      swap(features, tried, tried + random.below(width - tried));
      const feature = features[tried];
      let least = Infinity;
      let most = -Infinity;
      for (let i = from; i < to; i++) {
        const value = rows[order[i] + feature];
        if (value < least) least = value;
        if (value > most) most = value;
      }
      if (least === most) continue;
      const share = random.next();
      const drawn = least * (1 - share) + most * share;
      const split = drawn > least && drawn <= most ? drawn : most;
      let middle = from;
      for (let i = from; i < to; i++) if (rows[order[i] + feature] < split) swap(order, i, middle++);
      nodes.feature.push(feature);
      nodes.split.push(split);
      branch(from, middle, height - 1);
      return branch(middle, to, height - 1);
    }
    nodes.feature.push(LEAF);
    nodes.split.push(0);
  }

  for (let tree = 0; tree < trees; tree++) {
    for (let i = 0; i < sample; i++) swap(order, i, i + random.below(order.length - i));
    branch(0, sample, heightFor(sample));
  }
  return nodes;
}
