// `picket simulate`: seeded traffic or a re-timed recording, to standard output or Kafka.
import type { Command } from 'commander';

const EXAMPLES = `
Examples:
  picket simulate ddos --duration 1m --fast | picket replay examples/ddos/pipeline.yaml -
  picket simulate telemetry --count 1000000 --fast --late 5% --late-by 45s > telemetry.ndjson
  picket simulate cluster --file trace.csv.gz --speed 10 --brokers localhost:9092 --topic task-events`;

export function addSimulate(program: Command): void {
  program
    .command('simulate')
    .description('make seeded traffic, or re-time a recorded file to now')
    .argument('<scenario>', 'ddos, cluster, telemetry or fraud; or a recorded file')
    .option('--count <n>', 'stop after this many events')
    .option('--duration <duration>', 'stop after this much event time, such as 10m')
    .option('--start <time>', "the first event's time (default: now; with --fast, so that the last is now)")
    .option('--fast', 'send as fast as possible, not in real time')
    .optionsGroup('Made-up traffic:')
    .option('--rate <n>', 'events a second (default: 1000)')
    .option('--keys <n>', 'how many addresses, machines, hosts or cards (default: 250, 500, 5000, 100000)')
    .option('--skew <exponent>', "0 spreads events evenly over keys, 1 follows Zipf's law (default: 0)")
    .option('--late <share>', 'the share of events that are late, such as 0.05 or 5%')
    .option('--late-by <duration>', 'how late: 45s, or a range (default: 0s-30s)')
    .option('--seed <n>', 'the same seed and start give the same events (default: 1)')
    .optionsGroup('A recorded file:')
    .option('--file <path>', "CSV or JSON lines, gzipped or not, laid out as the scenario's events are")
    .option('--time <place>', "where the time is: a JSON field, a header's name, or a column's number from 1")
    .option('--unit <unit>', 's, ms, us or ns (default: by size)')
    .option('--key <place>', 'where the Kafka key is')
    .option('--speed <factor>', 'how many times faster than it was recorded (default: 1)')
    .optionsGroup('Kafka, in place of standard output:')
    .option('--brokers <list>', 'host:port, separated by commas')
    .option('--topic <name>', 'the topic to write')
    .option('--ssl', "use TLS, with the system's certificates")
    .option('--ssl-ca <file>', 'use TLS, and trust these certificates')
    .option('--ssl-cert <file>', "this client's certificate")
    .option('--ssl-key <file>', "this client's private key")
    .option('--sasl-username <name>', 'log in, with the password in KAFKA_PASSWORD')
    .option('--sasl-mechanism <name>', 'plain, scram-sha-256 or scram-sha-512 (default: plain)')
    .addHelpText('after', EXAMPLES)
    .action(async (scenario: string, flags: object) => {
      const [{ simulate }, { systemClock }, { createLogger }] = await Promise.all([
        import('../simulate/simulate'),
        import('../base/clock'),
        import('./logger'),
      ]);
      const log = createLogger('info');
      await simulate(scenario, flags, { output: process.stdout, environment: process.env, clock: systemClock, log });
    });
}
