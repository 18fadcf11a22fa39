// Searches one field's texts for its literals, and caches the result for each text. Most fields repeat a few values,
// such as programs' paths and hashes, and each step of the automaton may miss the processor's cache.
import { Automaton, type Literal } from './automaton';

const MOST_TEXTS = 2048;
const LONGEST_TEXT = 512;
/** If a field's texts were mostly new, the cache is bypassed for this many searches. */
const BYPASS_SEARCHES = 64 * MOST_TEXTS;

/** In V8, a slice of a string keeps the whole string in memory. */
const copyOf = (text: string): string => ` ${text}`.slice(1);

export class Search<Output> {
  private readonly automaton: Automaton<Output>;
  private readonly known = new Map<string, Output[]>();
  /** The searches since `known` was cleared. Negative while the cache is bypassed. */
  private searches = 0;

  constructor(literals: readonly (readonly [Literal, Output])[]) {
    this.automaton = new Automaton(literals);
  }

  /** `found` may get an output more than once. */
  run(text: string, found: (outputs: readonly Output[]) => void): void {
    if (text.length > LONGEST_TEXT || ++this.searches < 0) return this.automaton.search(text, found);
    found(this.known.get(text) ?? this.learn(text));
  }

  private learn(text: string): Output[] {
    if (this.known.size === MOST_TEXTS) {
      this.searches = this.searches < 2 * MOST_TEXTS ? -BYPASS_SEARCHES : 0;
      this.known.clear();
    }
    const all = new Set<Output>();
    this.automaton.search(text, (outputs) => outputs.forEach((output) => all.add(output)));
    const outputs = [...all];
    this.known.set(copyOf(text), outputs);
    return outputs;
  }
}
