// `picket run`: the service.
import type { Command } from 'commander';
import { FatalError, messageOf, PipelineError } from '../base/errors';
import type { Pipeline } from '../config/schema';
import { repeated } from './terminal';

interface Flags {
  untilEnd?: boolean;
  flush?: boolean;
  state?: string;
  reset?: string[];
  summary?: string;
  http?: string;
  workers?: string;
}

/** The flag replaces the pipeline's port, and also the host if the flag names a host. */
function httpOf({ http }: Pipeline, address: string | undefined): Pipeline['http'] {
  if (address === undefined) return http;
  const [, host = http?.host, port] = /^(?:(.+):)?(\d+)$/.exec(address) ?? [];
  if (port === undefined) throw new PipelineError('--http takes PORT or HOST:PORT, such as 9477');
  return { host, port, token: http?.token ?? (process.env.PICKET_HTTP_TOKEN || undefined) };
}

function flowOf({ flow }: Pipeline, workers: string | undefined): Pipeline['flow'] {
  if (workers === undefined) return flow;
  if (!/^\d+$/.test(workers) || Number(workers) < 1 || Number(workers) > 64)
    throw new PipelineError('the number of workers must be a whole number from 1 to 64');
  return { ...flow, threads: Number(workers) };
}

async function run(file: string, flags: Flags, { args }: Command): Promise<void> {
  if (args.length > 1)
    throw new PipelineError(
      "`run` takes no input: it reads the pipeline's `source`. To try a file, use `picket replay`",
    );
  if (flags.flush && !flags.untilEnd)
    throw new PipelineError('--flush closes windows at the end of input, so it needs --until-end');
  const { loadPipeline } = await import('../plan/prepare');
  const { launch } = await import('../app/service');
  const { checkSummaryFile, conclude, rulesToShow, untilSignal } = await import('./ending');
  const { createLogger } = await import('./logger');
  const pipeline = await loadPipeline(file);
  const { name, source, sources = {}, sinks = 'stdout' } = pipeline;
  if ([source, ...Object.values(sources)].some((each) => (typeof each === 'object' ? each.type : each) === 'push')) {
    throw new PipelineError(`${file}: a push source takes its events from a program, so \`run\` would get none`);
  }
  await checkSummaryFile(flags.summary);
  const logger = createLogger('info');
  const service = await launch(
    { ...pipeline, sinks, flow: flowOf(pipeline, flags.workers), http: httpOf(pipeline, flags.http) },
    { ...flags, logger },
  );
  if (service.url) logger.info({ url: service.url }, 'serving the dashboard');
  // A closed standard output never opens again, so fail instead of treating this as an outage.
  process.stdout.on('error', (error) =>
    service.engine.fail(new FatalError(`cannot write to standard output: ${error.message}`)),
  );
  service.engine.started.then(
    () => logger.info({ pipeline: name }, 'started'),
    () => {},
  );
  const failing = service.done.catch((error: unknown) => {
    logger.error({ reason: messageOf(error) }, 'failed');
    throw error;
  });
  const summary = await untilSignal(failing, (signal) => {
    logger.info({ signal }, 'stopping');
    service.stop().catch(() => {});
  });
  const { warnings, ...counts } = summary;
  for (const warning of warnings) logger.warn({}, warning);
  logger.info({ ...counts, rules: Object.fromEntries(rulesToShow(counts.rules)) }, 'stopped');
  await conclude(summary, flags.summary);
}

export function addRun(program: Command): void {
  program
    .command('run')
    .description('run a pipeline as a service, with stored state')
    .argument('<pipeline>', 'a YAML or JSON file')
    .allowExcessArguments()
    .option('--until-end', "stop at the source's present end, with windows left open for the next run")
    .option('--flush', 'with --until-end: close every window, as replay does')
    .option('--state <dir>', 'the state folder')
    .option('--reset <rule>', "drop a rule's stored state; may be repeated", repeated)
    .option('--workers <n>', 'the most threads to use, in place of flow.threads')
    .option('--summary <file>', 'write the summary as JSON on stopping')
    .option('--http <[host:]port>', 'serve the dashboard and metrics; the token is http.token or PICKET_HTTP_TOKEN')
    .addHelpText('after', '\nExample:\n  picket run ddos.yaml --state /var/lib/picket/ddos')
    .action(run);
}
