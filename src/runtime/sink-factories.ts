// The sinks that an engine delivers to: those that a pipeline names, and those that Picket adds.
import { join, parse } from 'node:path';
import type { SinkFactory } from '../actors/sink/sink';
import { digest } from '../base/bytes';
import type { Problems } from '../base/problems';
import { kafkaSourceOf } from '../config/inputs';
import type { PipelineOptions } from '../config/schema';
import { linesOf, type RecordBatch, type Tag } from '../rules/records/batch';
import { shownRules, type Rule } from '../rules/rule';
import { createSink, sinkFilter, sinkName } from '../sinks';
import type { DeadLetterFile } from '../sinks/dead-letter';
import type { SinkOptions } from '../sinks/options';
import type { AlertingRule, Sink } from '../sinks/sink';
import { missResolved } from '../sinks/webhook/alertmanager';
import { idsIn, type Header } from '../store/header';
import type { OutboxSink } from '../store/outbox';

/** In a cluster each shard has its own sinks. They must not append to the same file, so each shard gets its own. */
function forShard(sink: SinkOptions, shard: number | undefined): SinkOptions {
  if (shard === undefined || sink.type !== 'file' || sink.path.startsWith('/dev/')) return sink;
  const { dir, name, ext } = parse(sink.path);
  return { ...sink, path: join(dir, `${name}.shard-${shard}${ext}`) };
}

export function sinkFactoriesOf(options: PipelineOptions, shard?: number): SinkFactory[] {
  const [sinks, source] = [options.sinks ?? [], kafkaSourceOf(options)];
  return sinks.map((sink) => ({
    name: sinkName(sink),
    wants: sinkFilter(sink),
    rolls: sink.type === 'parquet',
    dropsOldest: sink.when_full === 'drop_oldest',
    // The hash is short, so that it says next to nothing about a password.
    settings: digest(JSON.stringify(sink), 4),
    missResolved: sink.type === 'webhook' && sink.style === 'alertmanager' ? missResolved : undefined,
    create: () => createSink(forShard(sink, shard), source),
  }));
}

/** What a sink with the filter `wants` may know of the rules whose alerts it gets. */
export function alertingRules(
  rules: readonly Rule[],
  header: Header,
  wants: SinkFactory['wants'],
): Map<string, AlertingRule> {
  const ids = idsIn(header, rules);
  const found = new Map<string, AlertingRule>();
  for (const { name, index, alert, window } of shownRules(rules)) {
    if (!alert || !wants({ kind: 'alert', rule: name, severity: alert.severity })) continue;
    const resolves = alert.resolve && wants({ kind: 'resolved', rule: name, severity: alert.severity });
    found.set(name, { id: ids[index], resolves, hold: alert.hold, isAbsence: window.type === 'absence' });
  }
  return found;
}

const DEAD_LETTERS = 'dead letters';

/** The `late` and `invalid` records that no sink wants. */
function unclaimedBy(sinks: readonly OutboxSink[]): (tag: Tag) => boolean {
  return (tag) => (tag.kind === 'late' || tag.kind === 'invalid') && !sinks.some(({ wants }) => wants(tag));
}

/** The pipeline's sinks, plus a dead-letter sink. */
export function serviceSinks(options: PipelineOptions, deadLetters: DeadLetterFile, shard?: number): SinkFactory[] {
  const sinks = sinkFactoriesOf(options, shard);
  return [
    ...sinks,
    internalSink(DEAD_LETTERS, unclaimedBy(sinks), (records, problems) =>
      deadLetters.append(linesOf(records), problems),
    ),
  ];
}

/** The names and filters of `serviceSinks`. */
export function serviceFilters(options: PipelineOptions): OutboxSink[] {
  const sinks = sinkFactoriesOf(options);
  return [...sinks, { name: `(${DEAD_LETTERS})`, wants: unclaimedBy(sinks) }];
}

/** A sink that Picket adds. Its name is in parentheses, which no user's sink name can have. */
export function internalSink(
  name: string,
  wants: (tag: Tag) => boolean,
  write: (records: RecordBatch, problems: Problems) => void | Promise<void>,
): SinkFactory {
  let problems: Problems;
  const sink: Sink = {
    open: async (context) => void (problems = context.problems),
    async write(deliveries) {
      for (const { records } of deliveries) await write(records, problems);
      return [];
    },
    async close() {},
  };
  return { name: `(${name})`, wants, create: async () => sink };
}
