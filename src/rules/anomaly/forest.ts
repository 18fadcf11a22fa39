// Scores rows. The trees are laid out as one full binary heap, level by level, so that a walk has a fixed length and no
// branch to mispredict, and neighbouring trees share cache lines.
import { heightFor, LEAF, type Nodes } from './grow';

const EULER = 0.5772156649;
/** Trees are walked this many at a time, so that the processor can overlap their loads. */
const TREES_AT_ONCE = 4;

/** The paper's c(n): the mean length of a path that isolates one of n rows. */
export function meanPath(rows: number): number {
  return rows <= 2 ? Math.max(rows - 1, 0) : 2 * (Math.log(rows - 1) + EULER) - (2 * (rows - 1)) / rows;
}

export class Forest {
  private readonly height: number;
  /** The number of roots, which is also the first root's index. The children of node n are 2n and 2n + 1. */
  private readonly roots: number;
  private readonly features: Uint8Array;
  /**
   * Above the last level: the split value, or Infinity from a leaf down, which sends every row left. On the last level:
   * the path's length.
   */
  private readonly numbers: Float64Array;
  private readonly sizes: Uint16Array;

  /** Throws unless the nodes form exactly `trees` whole trees. */
  constructor(
    { feature, split, size }: Nodes,
    private readonly trees: number,
    private readonly sample: number,
  ) {
    this.height = heightFor(sample);
    this.roots = Math.ceil(trees / TREES_AT_ONCE) * TREES_AT_ONCE;
    const length = this.roots * (2 << this.height);
    this.features = new Uint8Array(length);
    this.numbers = new Float64Array(length);
    this.sizes = new Uint16Array(length);
    let next = 0;
    const lay = (node: number, depth: number): void => {
      const at = next++;
      if (at >= feature.length || depth > this.height) throw new Error('its trees are damaged');
      this.sizes[node] = size[at];
      if (feature[at] === LEAF) {
        for (let below = depth; below < this.height; below++, node *= 2) this.numbers[node] = Infinity;
        this.numbers[node] = depth + meanPath(size[at]);
        return;
      }
      this.features[node] = feature[at];
      this.numbers[node] = split[at];
      lay(2 * node, depth + 1);
      lay(2 * node + 1, depth + 1);
    };
    for (let tree = 0; tree < trees; tree++) lay(this.roots + tree, 0);
    if (next < feature.length) throw new Error('its trees are damaged');
  }

  /** The mean length of the paths that isolate a row. */
  pathOf(row: Float64Array): number {
    const { features, numbers, roots, height } = this;
    let total = 0;
    for (let root = roots; root < 2 * roots; root += TREES_AT_ONCE) {
      let a = root;
      let b = root | 1;
      let c = root | 2;
      let d = root | 3;
      for (let depth = 0; depth < height; depth++) {
        a = (a << 1) | +(row[features[a]] >= numbers[a]);
        b = (b << 1) | +(row[features[b]] >= numbers[b]);
        c = (c << 1) | +(row[features[c]] >= numbers[c]);
        d = (d << 1) | +(row[features[d]] >= numbers[d]);
      }
      total += numbers[a] + numbers[b] + numbers[c] + numbers[d];
    }
    return total / this.trees;
  }

  scoreOf(path: number): number {
    return 2 ** (-path / meanPath(this.sample));
  }

  /** For each feature: how much rarer than usual the row's branches were at that feature's splits, in bits per tree. */
  surprisesOf(row: Float64Array): number[] {
    const { features, numbers, sizes, roots, height, trees } = this;
    const bits = Array.from(row, () => 0);
    for (let root = roots; root < roots + trees; root++) {
      for (let node = root; node < roots << height && numbers[node] < Infinity;) {
        const feature = features[node];
        const next = 2 * node + +(row[feature] >= numbers[node]);
        const share = sizes[next] / sizes[node];
        bits[feature] += ((1 - share) * Math.log2((1 - share) / share)) / trees;
        node = next;
      }
    }
    return bits;
  }
}
