// Scores rows. Each tree is laid out as a full binary heap, so that a walk has a fixed length and no branch to mispredict.
import { heightFor, LEAF, type Nodes } from './grow';

const EULER = 0.5772156649;
/** Trees are walked this many at a time, so that the processor can overlap their loads. */
const ABREAST = 4;

/** The paper's c(n): the mean length of a path that isolates one of n rows. */
export function meanPath(rows: number): number {
  return rows <= 2 ? Math.max(rows - 1, 0) : 2 * (Math.log(rows - 1) + EULER) - (2 * (rows - 1)) / rows;
}

export class Forest {
  private readonly height: number;
  /** A tree's nodes count from 1; node n has 2n and 2n + 1 below it. */
  private readonly stride: number;
  private readonly features: Uint8Array;
  /** Above the last level, where to split: below a leaf, Infinity, which sends all left. On it, the path's length. */
  private readonly numbers: Float64Array;
  private readonly sizes: Uint16Array;

  /** Throws if the nodes are not so many whole trees. */
  constructor(
    { feature, split, size }: Nodes,
    private readonly trees: number,
    private readonly sample: number,
  ) {
    this.height = heightFor(sample);
    this.stride = 2 << this.height;
    const length = Math.ceil(trees / ABREAST) * ABREAST * this.stride;
    this.features = new Uint8Array(length);
    this.numbers = new Float64Array(length);
    this.sizes = new Uint16Array(length);
    let next = 0;
    const lay = (base: number, node: number, depth: number): void => {
      const at = next++;
      if (at >= feature.length || depth > this.height) throw new Error('its trees are damaged');
      this.sizes[base + node] = size[at];
      if (feature[at] === LEAF) {
        for (let below = depth; below < this.height; below++, node *= 2) this.numbers[base + node] = Infinity;
        this.numbers[base + node] = depth + meanPath(size[at]);
        return;
      }
      this.features[base + node] = feature[at];
      this.numbers[base + node] = split[at];
      lay(base, 2 * node, depth + 1);
      lay(base, 2 * node + 1, depth + 1);
    };
    for (let tree = 0; tree < trees; tree++) lay(tree * this.stride, 1, 0);
    if (next < feature.length) throw new Error('its trees are damaged');
  }

  /** The mean length of the paths that isolate a row. */
  pathOf(row: Float64Array): number {
    const { features, numbers, stride, height } = this;
    let total = 0;
    for (let first = 0; first < numbers.length; first = (first + ABREAST * stride) | 0) {
      const second = (first + stride) | 0;
      const third = (second + stride) | 0;
      const fourth = (third + stride) | 0;
      let a = 1;
      let b = 1;
      let c = 1;
      let d = 1;
      for (let depth = 0; depth < height; depth++) {
        a = (a << 1) | +(row[features[first | a]] >= numbers[first | a]);
        b = (b << 1) | +(row[features[second | b]] >= numbers[second | b]);
        c = (c << 1) | +(row[features[third | c]] >= numbers[third | c]);
        d = (d << 1) | +(row[features[fourth | d]] >= numbers[fourth | d]);
      }
      total += numbers[first | a] + numbers[second | b] + numbers[third | c] + numbers[fourth | d];
    }
    return total / this.trees;
  }

  scoreOf(path: number): number {
    return 2 ** (-path / meanPath(this.sample));
  }

  /** By feature, how many bits rarer than usual the turns were that the row took at its splits, in a mean tree. */
  surprisesOf(row: Float64Array): number[] {
    const { features, numbers, sizes, stride, trees } = this;
    const bits = Array.from(row, () => 0);
    for (let base = 0; base < trees * stride; base += stride) {
      for (let node = 1; node < stride / 2 && numbers[base + node] < Infinity;) {
        const feature = features[base + node];
        const next = 2 * node + +(row[feature] >= numbers[base + node]);
        const share = sizes[base + next] / sizes[base + node];
        bits[feature] += ((1 - share) * Math.log2((1 - share) / share)) / trees;
        node = next;
      }
    }
    return bits;
  }
}
