// Agreeing on the pipeline and on its partitions, through the control topic.
import { digest } from '../../bytes';
import { PipelineError } from '../../errors';
import { AtomicWriter } from '../../kafka/atomic-writer';
import type { Cluster } from '../../kafka/cluster';
import { isVacant } from '../../kafka/members';
import type { Log } from '../../log';
import type { Prepared } from '../../pipeline/load';
import { sinkName } from '../../sinks';
import { nextHeader, warnOfDropped } from '../../store/header';
import { AGREED, CLUSTER_FORMAT, posting, type Board, type Charter, type SourcePartition } from './board';
import { SESSION_TIMEOUT } from '../../kafka/membership';
import type { Names } from './topics';

/** Only time tells a live process from a killed one. In ms. */
const VACANCY_PATIENCE = SESSION_TIMEOUT + 2000;
const VACANCY_POLL = 250;

export interface Council {
  cluster: Cluster;
  board: Board;
  names: Names;
  log: Log;
}

/** The charter that a pipeline asks for. Throws if the stored state does not fit it. */
export function charterFor(
  { options, plan }: Prepared,
  names: Names,
  old: Charter | undefined,
  reset: readonly string[],
): Charter {
  const topics = plan.inputs.flatMap(({ name, source }) =>
    source.type === 'kafka' ? source.topics.map((topic) => (name === undefined ? topic : `${name}/${topic}`)) : [],
  );
  return {
    format: CLUSTER_FORMAT,
    header: nextHeader(old?.header, plan.name, plan.rules, reset),
    shards: options.cluster!.shards,
    group: names.group,
    topics: topics.sort(),
    sinks: (options.sinks ?? []).map(sinkName).sort(),
  };
}

/** Equal for processes that may work together. A rule's number changes with the shape of its state. */
export function fingerprintOf({ header, shards, group, topics, sinks }: Charter): string {
  const rules = header.rules
    .map(({ id, shape }) => `${id}${Object.keys(shape).length > 0 ? '+' : ''}${shape.anomaly ?? ''}`)
    .sort();
  return digest(JSON.stringify([header.storeId, rules, shards, group, topics, sinks]));
}

function differences(old: Charter, wanted: Charter): string[] {
  const compare = (what: string, theirs: string[], ours: string[]): string[] => [
    ...ours.filter((name) => !theirs.includes(name)).map((name) => `this one adds the ${what} '${name}'`),
    ...theirs.filter((name) => !ours.includes(name)).map((name) => `this one lacks the ${what} '${name}'`),
  ];
  const rulesOf = ({ header }: Charter): string[] =>
    header.rules.map(({ name }) => name).filter((name) => !name.includes('\0'));
  const changed = wanted.header.rules.filter(({ name, id, shape }) =>
    old.header.rules.some(
      (rule) => rule.name === name && (rule.id !== id || JSON.stringify(rule.shape) !== JSON.stringify(shape)),
    ),
  );
  return [
    ...compare('rule', rulesOf(old), rulesOf(wanted)),
    ...changed.map(({ name }) => `this one starts the state of the rule '${name.split('\0')[0]}' afresh`),
    ...compare('topic', old.topics, wanted.topics),
    ...compare('sink', old.sinks, wanted.sinks),
    ...(old.group === wanted.group ? [] : [`their group is '${old.group}'`]),
  ];
}

function refusal(old: Charter | undefined, wanted: Charter): PipelineError {
  if (!old) {
    return new PipelineError(
      `another process is reading in the Kafka consumer group '${wanted.group}' without \`cluster\`: stop it, and run \`picket migrate\``,
    );
  }
  const how = differences(old, wanted).join('; ') || 'their rules feed one another in other ways';
  return new PipelineError(
    `the pipeline differs from that of the cluster's running processes: ${how}. Stop them all, then start with the new one`,
  );
}

/** The id lets one process at a time read what is agreed and change it. */
export async function takeTheFloor({ cluster, board, names }: Council): Promise<AtomicWriter> {
  const writer = await AtomicWriter.open(cluster, `${names.prefix}-charter`, [names.control]);
  await board.catchUp(AGREED);
  return writer;
}

/** Gives the charter for this process's pipeline. It replaces the stored one only if no process is running. */
export async function settleCharter(council: Council, prepared: Prepared, reset: readonly string[]): Promise<Charter> {
  const { cluster, board, names, log } = council;
  for (const giveUpAt = cluster.clock.now() + VACANCY_PATIENCE; ; await cluster.sleep(VACANCY_POLL)) {
    const old = board.charter;
    const wanted = charterFor(prepared, names, old, reset);
    if (old && old.shards !== wanted.shards) {
      throw new PipelineError(
        `the cluster has ${old.shards} shards, and this pipeline says ${wanted.shards}: ` +
          'change it back, or stop every process and run `picket migrate`',
      );
    }
    if (old && fingerprintOf(old) === fingerprintOf(wanted)) return wanted;
    if ((await isVacant(cluster, wanted.group)) && (!old || (await isVacant(cluster, old.group)))) {
      const writer = await takeTheFloor(council);
      if (board.charter !== old) continue;
      await writer.commit([posting(names.control, 'charter', '', wanted)]);
      await board.catchUp(AGREED);
      warnOfDropped(old?.header, wanted.header, log);
      return wanted;
    }
    if (cluster.clock.now() >= giveUpAt) throw refusal(old, wanted);
  }
}

/** With `exactly`, partitions that were not found are taken off the roster. */
export async function enrol(council: Council, found: readonly SourcePartition[], exactly: boolean): Promise<void> {
  const { board, names } = council;
  const wanted = (): SourcePartition[] | undefined => {
    const known = board.roster?.partitions ?? [];
    const ids = new Set(known.map(({ id }) => id));
    const kept = exactly ? known.filter(({ id }) => found.some((other) => other.id === id)) : known;
    const partitions = [...kept, ...found.filter(({ id }) => !ids.has(id))];
    return partitions.length === ids.size && partitions.every(({ id }) => ids.has(id)) ? undefined : partitions;
  };
  if (!wanted()) return;
  const writer = await takeTheFloor(council);
  const partitions = wanted();
  if (!partitions) return;
  await writer.commit([
    posting(names.control, 'roster', '', { version: (board.roster?.version ?? 0) + 1, partitions }),
  ]);
  await board.catchUp(AGREED);
}
