// Finds the partitions that are far behind the other partitions of some rule, and says what that does to the rule.
import type { PartitionReport } from '../../actors/reader/handle';
import type { ProblemReport } from '../../base/problems';
import { formatDuration } from '../../base/units';
import type { Input, Plan } from '../../plan/plan';
import { nameOf, type Status } from './status';
import { roughly } from './wording';

/**
 * A partition is reported once it has been FAR_BEHIND ms behind the furthest partition, beyond its source's watermark,
 * for BEHIND_FOR ms, which is longer than a partition takes to become idle.
 */
const FAR_BEHIND = 60_000;
const BEHIND_FOR = 90_000;

interface Straggler {
  partition: PartitionReport;
  input: Input;
  /** How far its time is behind. Infinity if it has had no event. */
  gap: number;
}

const isPastMaxLag = ({ partition, input: { time }, gap }: Straggler): boolean =>
  partition.status === 'end' && time.idle < Infinity && gap < Infinity && gap > time.watermark + time.max_lag;

/** Events that came on time show that the sender's clock is right, and that the sender has only gone quiet. */
const isQuiet = ({ partition: { arrival }, input }: Straggler): boolean =>
  arrival === null || arrival.p50 <= input.time.watermark + FAR_BEHIND;

function adviceFor(straggler: Straggler): string {
  const { status } = straggler.partition;
  if (status === 'pending') return 'It waits for an open transaction, so check its producer.';
  if (status !== 'end') return 'It has yet to be read to its end.';
  return isQuiet(straggler)
    ? 'It is quiet, so shorten `time.idle`.'
    : "Check its sender's clock, and what may delay its events.";
}

function holding(straggler: Straggler): ProblemReport {
  const { partition, gap } = straggler;
  const subject = nameOf(partition);
  const how = gap < Infinity ? `is ${roughly(gap)} behind the furthest` : 'has had no event';
  const cause = `${subject} holds the watermark back, so windows stay open. It ${how}`;
  return { kind: 'watermark_held', subject, cause, advice: adviceFor(straggler) };
}

function leftBehind(straggler: Straggler): ProblemReport {
  const { partition, input, gap } = straggler;
  const subject = nameOf(partition);
  const cause =
    `${subject} is ${roughly(gap)} behind the furthest, which is past time.max_lag ` +
    `(${formatDuration(input.time.max_lag)}), so rules no longer wait for it`;
  const advice = isQuiet(straggler)
    ? 'It is quiet, so check its sender. Events that it has held back will be late.'
    : undefined;
  return { kind: 'partition_left_behind', subject, cause, advice };
}

export class Stragglers {
  private behindSince = new Map<string, number>();
  /** For each input, the inputs that a rule with state reads together with it. */
  private readonly peers: readonly number[][];

  constructor(private readonly plan: Pick<Plan, 'inputs' | 'timelines'>) {
    const lists = [...new Set(plan.timelines.slice(1).map(({ inputs }) => inputs))];
    this.peers = plan.inputs.map(({ index }) => [...new Set(lists.filter((list) => list.includes(index)).flat())]);
  }

  /** Names the worst partition that holds a watermark back, and the worst that rules have stopped waiting for. */
  list(status: Status, now: number): ProblemReport[] {
    const behind = this.behind(status);
    const names = behind.map(({ partition }) => nameOf(partition));
    this.behindSince = new Map(names.map((name) => [name, this.behindSince.get(name) ?? now]));
    const lasting = behind
      .filter((_, i) => now - this.behindSince.get(names[i])! >= BEHIND_FOR)
      .sort((a, b) => (a.gap > b.gap ? -1 : 1));
    const [holder, laggard] = [lasting.find((each) => !isPastMaxLag(each)), lasting.find(isPastMaxLag)];
    return [...(holder ? [holding(holder)] : []), ...(laggard ? [leftBehind(laggard)] : [])];
  }

  private behind({ partitions, inputTimes }: Status): Straggler[] {
    const { inputs } = this.plan;
    const byName = new Map(inputs.map((input) => [input.name, input]));
    const fronts = inputs.map(({ name }) => inputTimes?.get(name) ?? -Infinity);
    const awake: { partition: PartitionReport; input: Input; time: number }[] = [];
    for (const partition of partitions) {
      const input = byName.get(partition.input) ?? inputs[0];
      const time = partition.watermark + input.time.watermark;
      if (time > fronts[input.index]) fronts[input.index] = time;
      if (partition.status !== 'idle' && partition.status !== 'gone') awake.push({ partition, input, time });
    }
    const furthest = this.peers.map((peers) => Math.max(...peers.map((peer) => fronts[peer])));
    return awake
      .map(({ partition, input, time }) => ({ partition, input, gap: furthest[input.index] - time }))
      .filter(({ input, gap }) => gap > input.time.watermark + FAR_BEHIND);
  }
}
