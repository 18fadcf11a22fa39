// Searches one field's texts for its literals. Texts that have the same literals get the same finding. Most fields
// repeat a few values, such as programs' paths and hashes, so each text's finding is cached.
import type { DeferredText } from '../../io/formats/deferred';
import { Automaton, type Literal } from './automaton';
import { Sieve } from './sieve';
import { ByteCache, StringCache } from './text-caches';

export interface Finding<Output> {
  /** It is never given to another finding. 0 if nothing was found. */
  readonly id: number;
  readonly hits: readonly number[];
  /** For each hit, the outputs of its literals. An output may be there more than once. */
  readonly outputs: readonly (readonly Output[])[];
}

const NOTHING: Finding<never> = { id: 0, hits: [], outputs: [] };
/** A bound on the hits of the findings that are kept for sharing, with a few more for each finding. */
const MOST_HITS = 1 << 16;

const MOST_VERDICTS = 16;

const newVerdicts = <Output>(): Map<Output, boolean> => new Map();

export class Search<Output> {
  private readonly automaton: Automaton<Output>;
  private readonly sieve: Sieve | undefined;
  /** By a hash of the hits. Of two findings with one hash, the newer is kept. */
  private readonly findings = new Map<number, Finding<Output>>();
  private keptHits = 0;
  private lastId = 0;
  private strings: StringCache<Finding<Output>> | undefined;
  private bytes: ByteCache<Finding<Output>, Map<Output, boolean>> | undefined;
  /** Whether the last search went through `bytes`. */
  private usedBytes = false;

  constructor(literals: readonly (readonly [Literal, Output])[]) {
    this.automaton = new Automaton(literals);
    this.sieve = Sieve.of(literals.map(([{ text }]) => text));
  }

  inText(text: string): Finding<Output> {
    this.usedBytes = false;
    return (this.strings ??= new StringCache(this.searchText)).get(text);
  }

  inBytes(text: DeferredText): Finding<Output> {
    this.usedBytes = !this.sieve?.rulesOut(text);
    if (!this.usedBytes) return NOTHING;
    return (this.bytes ??= new ByteCache(this.searchBytes)).get(text);
  }

  inTexts(texts: readonly string[]): Finding<Output> {
    this.usedBytes = false;
    if (texts.length === 1) return this.inText(texts[0]);
    const parts = new Set(texts.map((text) => this.inText(text)));
    const { hits } = this.automaton;
    hits.count = 0;
    for (const part of parts) for (const hit of part.hits) hits.add(hit);
    return this.finding();
  }

  /** What `test` says about the text of the last search. It is remembered for as long as the text is. */
  verdict(output: Output, test: () => boolean): boolean {
    const verdicts = this.usedBytes ? this.bytes!.note(newVerdicts<Output>) : undefined;
    let verdict = verdicts?.get(output);
    if (verdict !== undefined) return verdict;
    verdict = test();
    if (verdicts && verdicts.size < MOST_VERDICTS) verdicts.set(output, verdict);
    return verdict;
  }

  private readonly searchText = (text: string): Finding<Output> => {
    this.automaton.hits.count = 0;
    this.automaton.search(text);
    return this.finding();
  };

  private readonly searchBytes = (text: DeferredText): Finding<Output> => {
    this.automaton.hits.count = 0;
    this.automaton.searchBytes(text);
    return this.finding();
  };

  /** The finding for the automaton's hits, in whatever order they came. */
  private finding(): Finding<Output> {
    const { hits } = this.automaton;
    const { members, count } = hits;
    if (count === 0) return NOTHING;
    let hash = 0;
    for (let i = 0; i < count; i++) {
      const mixed = Math.imul(members[i], 0x9e3779b1 | 0);
      hash = (hash + Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b | 0)) | 0;
    }
    const known = this.findings.get((hash >>= 2));
    if (known === undefined || known.hits.length !== count) return this.learn(hash);
    for (let i = 0; i < count; i++) if (!hits.has(known.hits[i])) return this.learn(hash);
    return known;
  }

  private learn(hash: number): Finding<Output> {
    const { members, count } = this.automaton.hits;
    const finding = { id: ++this.lastId, hits: [] as number[], outputs: [] as Output[][] };
    for (let i = 0; i < count; i++) {
      finding.hits.push(members[i]);
      finding.outputs.push(this.automaton.outputs[members[i]]);
    }
    if ((this.keptHits += count + 8) > MOST_HITS) {
      this.findings.clear();
      this.keptHits = count;
    }
    this.findings.set(hash, finding);
    return finding;
  }
}
