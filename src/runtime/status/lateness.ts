// Sorts late events by their cause: a host that is slow, a host that is fast, or ordinary disorder.
import type { Sender } from '../../base/senders';
import type { Plan } from '../../plan/plan';

/** A host with this score has had only late events for a while. */
const ALWAYS_LATE = 8;

export interface Lateness {
  /** The senders whose events a longer watermark is the right fix for. */
  disordered: Sender[];
  /** `than` is the only other host, if nothing tells which of the two clocks is wrong. */
  slow: { sender: Sender; than: string | undefined }[];
  /** Each host that is alone ahead of the others, with the late events of the others. */
  fast: Sender[];
}

export const eventsOf = (senders: readonly Sender[]): number => senders.reduce((sum, { events }) => sum + events, 0);

export const worstOf = (senders: readonly Sender[]): Sender =>
  senders.reduce((worst, sender) => (sender.offset > worst.offset ? sender : worst));

function bySource(senders: readonly Sender[]): Sender[][] {
  const groups = new Map<string, Sender[]>();
  for (const sender of senders) {
    const key = JSON.stringify([sender.input, sender.source]);
    (groups.get(key) ?? groups.set(key, []).get(key)!).push(sender);
  }
  return [...groups.values()];
}

export function sortLateness(senders: readonly Sender[], { inputs }: Pick<Plan, 'inputs'>): Lateness {
  const lateness: Lateness = { disordered: [], slow: [], fast: [] };
  for (const rows of bySource(senders.filter(({ oddity }) => oddity === 'behind' || oddity === 'far'))) {
    const { watermark } = inputs[rows[0].input].time;
    const level = rows.filter(({ score = 0 }) => score < 0);
    const isOff = ({ oddity, host, score = 0 }: Sender): boolean =>
      oddity === 'far' || (host !== undefined && score >= ALWAYS_LATE && level.length > 0);
    const off = rows.filter(isOff);
    lateness.disordered.push(...rows.filter((row) => row.events > 0 && !isOff(row)));
    const leader = level.length === 1 ? level[0].host : undefined;
    const others = off.filter(({ host }) => leader !== undefined && host !== undefined && host !== leader);
    // In a live source the clock tells who is right. In a backlog, the hosts that agree with each other are right.
    const areSeveral = new Set(others.map(({ host }) => host)).size > 1;
    const areClose = areSeveral && others.every(({ offset }) => offset >= 0.75 * worstOf(others).offset);
    const victims = others.filter(({ age }) => (age === undefined ? areClose : age <= watermark));
    if (victims.length > 0) {
      const at = Math.max(...victims.map((victim) => victim.at));
      lateness.fast.push({ ...worstOf(victims), host: leader, events: eventsOf(victims), at });
    }
    for (const sender of off.filter((row) => !victims.includes(row)))
      lateness.slow.push({ sender, than: sender.age === undefined && others.includes(sender) ? leader : undefined });
  }
  return lateness;
}

/** The watermark that would have kept the late events, leaving out those that a bad clock caused. In ms. */
export function advisedWatermark(senders: readonly Sender[], plan: Pick<Plan, 'inputs'>): number | undefined {
  const { disordered } = sortLateness(senders, plan);
  return disordered.length > 0 ? worstOf(disordered).offset : undefined;
}
