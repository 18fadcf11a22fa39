// Every kind of problem, with its severity and its usual advice. docs/monitoring.md says when each begins and ends.

/** `critical`: alerts are being missed, or do not get out. `warning`: alerts may be delayed, or a few may be missed. */
export type Severity = 'critical' | 'warning';

const critical = (advice: string): { severity: Severity; advice: string } => ({ severity: 'critical', advice });
const warning = (advice: string): { severity: Severity; advice: string } => ({ severity: 'warning', advice });

export const PROBLEM_KINDS = {
  // Sinks
  sink_down: critical('Check the destination, and its address and credentials. The records wait on disk.'),
  sink_refusing: critical('Fix what the reason names. The refused records are kept as dead letters.'),
  sink_behind: warning('Check how fast the destination takes records, or send it fewer.'),
  sink_dropping: critical('Bring the destination back, or raise state.max_outbox. Dropped records are not sent.'),
  sink_forgetting: warning('Raise fewer alerts that last, or share the rules among several sinks.'),
  sink_thread_failed: warning(
    'Check the limits on memory and threads. Nothing is lost, and Picket tries a new thread.',
  ),
  dead_letters_failing: critical("Free some space, or fix the permissions of the state folder's dead-letter file."),
  dead_letters_dropping: warning('Read the file and then move or delete it, or raise state.max_dead_letters.'),
  paused: critical('Bring the sink back, raise state.max_outbox, or give the sink `when_full: drop_oldest`.'),
  lake_file_missing: critical(
    'Leave .staging in place, and let every process see the same folder. Replay the lost records.',
  ),

  // Sources
  source_unreachable: critical('Check the source, and its address, permissions and credentials.'),
  source_missing: warning('Check the name, and what should write to it.'),
  source_waiting: warning('Check what writes to the source.'),
  registry_failing: critical('Check the schema registry, and its URL and credentials. Reading waits for it.'),
  datagrams_dropped: critical('Send over TCP or through Kafka, or give Picket more CPU.'),
  clients_refused: critical(
    'Raise source.max_clients, or have the senders close the connections that they do not use.',
  ),
  input_lost: critical('Replay the lost events from another copy, if there is one.'),
  group_failing: warning("Check the group's ACLs, and the brokers' group.min.session.timeout.ms. Reading goes on."),

  // Cluster
  cluster_at_risk: warning("Check the Kafka brokers, and the cluster's topics."),
  cluster_failing: critical('Check the Kafka brokers, and the network to them.'),

  // Events
  events_invalid: warning('Check `format` and `time` against the dead letters, which have the records.'),
  events_late: warning("Fix the sender's clock, or lengthen `time.watermark`. Late events can raise only late alerts."),
  clock_ahead: warning("Check the sender's clock, `time.zone`, and this machine's clock."),
  late_not_judged: warning(
    'Stop the events from being late. `picket validate` lists the rules that cannot judge them.',
  ),

  // Rules
  rule_without_key: critical("Check the rule's `by` against the fields of its events, or narrow its `where`."),
  field_missing: warning("Check the field's name in the pipeline."),
  model_missing: warning('Make the model with `picket train`.'),

  // Speed and time
  overloaded: critical('Add processes, or send fewer events. No rule sees a record that was shed.'),
  reading_behind: warning('If the delay does not fall, add processes, or check the disk and the sinks.'),
  batches_slowing: warning('Look for growing state, a slow disk or more input.'),
  watermark_held: warning('Alerts wait for this partition. Check its sender, or shorten `time.idle`.'),
  partition_left_behind: warning("Check the sender's clock, or declare its delay in `time.watermark`."),

  // Files of the pipeline
  file_stale: warning('Fix the file. It is read again when it changes.'),
} as const;

export type ProblemKind = keyof typeof PROBLEM_KINDS;
