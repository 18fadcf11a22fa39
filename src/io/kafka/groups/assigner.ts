// Assigns tasks to members evenly, and moves as few tasks as it can. It is a pure function.

export interface Claim {
  member: string;
  /** The tasks that the member is running, and the generation of the group in which it got its last assignment. */
  held: readonly string[];
  generation: number;
  /** The tasks that the member could start soonest, because it has their state on disk. */
  cached: readonly string[];
}

/**
 * Returns the tasks of each member. A task that must move is assigned to nobody this time: its owner first stops it,
 * and then asks for another rebalance.
 */
export function assign(tasks: readonly string[], claims: readonly Claim[]): Map<string, string[]> {
  const free = new Set(tasks);
  // If two members claim a task, one of them has missed a rebalance. The claim from the later generation wins.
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
    open.reduce((smallest, share) => (share.given.length < smallest.given.length ? share : smallest)).given.push(task);
  }
  return new Map(shares.map(({ member, given }) => [member, given]));
}
