// Shares tasks out evenly, and moves as few as it can. It reads nothing but its arguments.

export interface Claim {
  member: string;
  /** The tasks that it is running, and the generation of the group in which it was last given any. */
  held: readonly string[];
  generation: number;
  /** Those that it could start soonest, since it has their state on disk. */
  cached: readonly string[];
}

/**
 * By member, its tasks. One that is to move is given to nobody this time: its owner first stops it, and then asks for
 * another round.
 */
export function assign(tasks: readonly string[], claims: readonly Claim[]): Map<string, string[]> {
  const free = new Set(tasks);
  // Of two that claim a task, one has been away, and the later claim is the true one.
  const members = claims
    .toSorted((a, b) => b.generation - a.generation || (a.member < b.member ? -1 : 1))
    .map((claim) => ({ ...claim, held: claim.held.filter((task) => free.delete(task)) }))
    .sort((a, b) => b.held.length - a.held.length);
  const shares = members.map(({ member, held, cached }, rank) => {
    const quota = Math.floor(tasks.length / members.length) + (rank < tasks.length % members.length ? 1 : 0);
    return { member, cached, quota, given: held.slice(0, quota) };
  });
  for (const { cached, quota, given } of shares) {
    for (const task of cached) if (given.length < quota && free.delete(task)) given.push(task);
  }
  for (const task of free) {
    const open = shares.filter(({ given, quota }) => given.length < quota);
    open.reduce((least, share) => (share.given.length < least.given.length ? share : least)).given.push(task);
  }
  return new Map(shares.map(({ member, given }) => [member, given]));
}
