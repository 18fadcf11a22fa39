// Reads a `detection`: its selections, and the condition over them.
import { messageOf } from '../../base/errors';
import { MAX_NESTING, MAX_SIGMA_ITEMS } from '../../base/limits';
import { isMap, listOf, textsOf, type Yaml, type YamlMap } from './documents';
import type { Placeholders } from './encodings';
import { matchesGlob, parseGlob } from './glob';
import { parseItem } from './modifiers';
import { joined, not, type Tree } from './tree';

/** Counts values while parsing, because YAML's aliases can expand a small file into a huge rule. */
class Selections {
  private items = 0;
  private readonly parsed = new Map<string, { tree: Tree; items: number }>();

  constructor(
    private readonly written: YamlMap,
    private readonly placeholders: Placeholders,
  ) {}

  named(name: string): Tree {
    if (!Object.hasOwn(this.written, name))
      throw new Error(`the condition names '${name}', which the rule does not define`);
    const [known, before] = [this.parsed.get(name), this.items];
    if (known) return (this.count(known.items), known.tree);
    const tree = this.parse(this.written[name]!, name, 0);
    this.parsed.set(name, { tree, items: this.items - before });
    return tree;
  }

  /** A name that starts with `_` is matched only by a pattern that also starts with `_`. */
  matching(pattern: string): Tree[] {
    const glob = parseGlob(pattern === 'them' ? '*' : pattern);
    const names = Object.keys(this.written).filter(
      (name) => matchesGlob(glob, name) && (name[0] !== '_' || pattern[0] === '_'),
    );
    if (names.length === 0) throw new Error(`the condition's '${pattern}' matches no selection`);
    return names.map((name) => this.named(name));
  }

  private parse(selection: Yaml, name: string, depth: number): Tree {
    if (depth > MAX_NESTING) throw new Error(`${name} is nested more than ${MAX_NESTING} deep`);
    const items = isMap(selection) ? Object.keys(selection) : listOf(selection);
    if (items.length === 0) throw new Error(`${name} is empty`);
    if (isMap(selection))
      return joined(
        'and',
        Object.entries(selection).map(([key, values]) => this.item(key, values!, name)),
      );
    const [keywords, inner] = [false, true].map((nested) =>
      items.filter((item) => (typeof item === 'object' && item !== null) === nested),
    );
    return joined('or', [
      ...(keywords.length > 0 ? [this.item('', keywords, name)] : []),
      ...inner.map((item) => this.parse(item, name, depth + 1)),
    ]);
  }

  private item(key: string, values: Yaml, name: string): Tree {
    this.count(listOf(values).length + 1);
    try {
      return parseItem(key, values, this.placeholders);
    } catch (error) {
      throw new Error(`${[name, key].filter(Boolean).join('.')}: ${messageOf(error)}`, { cause: error });
    }
  }

  private count(items: number): void {
    if ((this.items += items) > MAX_SIGMA_ITEMS) throw new Error('it has more than 200,000 values');
  }
}

function parseCondition(condition: string, selections: Selections): Tree {
  if (condition.includes('|')) throw new Error('an aggregation after `|` is from before Sigma 2: write a correlation');
  const tokens = condition.match(/[()]|[^\s()]+/g) ?? [];
  let at = 0;
  const takes = (word: string): boolean => tokens[at]?.toLowerCase() === word && ++at > 0;
  const refuse = (): never => {
    throw new Error(
      `the condition ${at < tokens.length ? `has '${tokens[at]}' where that makes no sense` : 'ends too soon'}`,
    );
  };
  const chain = (word: 'and' | 'or', part: () => Tree): Tree => {
    const parts = [part()];
    while (takes(word)) parts.push(part());
    return joined(word, parts);
  };
  const either = (depth: number): Tree => chain('or', () => chain('and', () => operand(depth)));

  function operand(depth: number): Tree {
    if (depth > MAX_NESTING) throw new Error(`the condition is nested more than ${MAX_NESTING} deep`);
    if (takes('not')) return not(operand(depth + 1));
    if (takes('(')) {
      const inner = either(depth + 1);
      return takes(')') ? inner : refuse();
    }
    if (at === tokens.length || tokens[at] === ')') refuse();
    const word = tokens[at++];
    if (!takes('of')) return selections.named(word);
    if (!/^(1|any|all)$/i.test(word))
      throw new Error(`the condition has '${word} of', where Sigma has only '1 of' and 'all of'`);
    return joined(/^all$/i.test(word) ? 'and' : 'or', selections.matching(tokens[at++] ?? refuse()));
  }

  const tree = either(0);
  return at === tokens.length ? tree : refuse();
}

/** Several conditions are alternatives. */
export function parseDetection({ condition, ...written }: YamlMap, placeholders: Placeholders): Tree {
  const [conditions, selections] = [textsOf(condition), new Selections(written, placeholders)];
  if (conditions.length === 0) throw new Error('it has no condition');
  return joined(
    'or',
    conditions.map((text) => parseCondition(text, selections)),
  );
}
