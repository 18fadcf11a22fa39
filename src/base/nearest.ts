// Finds the word that a user probably meant by a misspelt word.
import { distance } from 'fastest-levenshtein';

const plain = (word: string): string => word.toLowerCase().replace(/[\s_-]/g, '');

/** The closest candidate, or nothing if none is close enough to be worth suggesting. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = plain(word);
  let best: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    if (candidate === word) return candidate;
    const cost = costOf(typed, plain(candidate));
    if (cost < least) [best, least] = [candidate, cost];
  }
  return best;
}

function costOf(typed: string, meant: string): number {
  const edits = distance(typed, meant);
  const shorter = Math.min(typed.length, meant.length);
  const longer = Math.max(typed.length, meant.length);
  // Two swapped letters count as one mistake, although they are two edits.
  if (edits === 2 && shorter === longer && [...typed].sort().join() === [...meant].sort().join()) return 1;
  if (edits < longer && edits <= Math.max(1, Math.floor(longer / 3))) return edits;
  const cutShort = shorter >= 3 && (meant.startsWith(typed) || typed.startsWith(meant) || meant.endsWith(`.${typed}`));
  return cutShort ? edits : Infinity;
}
