// Scores rows. The trees are laid out as one full binary heap, level by level, so that a walk has a fixed length and no
// branch to mispredict, and neighbouring trees share cache lines.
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
  /** How many roots there are, and the first one's number. Node n has 2n and 2n + 1 below it. */
  private readonly roots: number;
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
    this.roots = Math.ceil(trees / ABREAST) * ABREAST;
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
    for (let root = roots; root < 2 * roots; root += ABREAST) {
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

  /** By feature, how many bits rarer than usual the turns were that the row took at its splits, in a mean tree. */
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
