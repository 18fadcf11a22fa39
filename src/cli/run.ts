// `picket run`: the service.
import { Option, type Command } from 'commander';
import { FatalError, PipelineError } from '../errors';

interface Flags {
  untilEnd?: boolean;
  flush?: boolean;
  state?: string;
  reset?: string[];
  summary?: string;
  http?: string;
}

async function run(file: string, flags: Flags): Promise<void> {
  if (flags.http !== undefined) throw new PipelineError('--http is not supported yet');
  if (flags.flush && !flags.untilEnd)
    throw new PipelineError('--flush closes windows at the end of input, so it needs --until-end');
  const { loadPipeline } = await import('../pipeline/load');
  const { launch } = await import('../runtime/service');
  const { checkSummaryFile, conclude, untilSignal } = await import('./ending');
  const { createLogger } = await import('./logger');
  const pipeline = await loadPipeline(file);
  const { name, source, sources = {}, sinks = 'stdout' } = pipeline;
  if ([source, ...Object.values(sources)].some((each) => (typeof each === 'object' ? each.type : each) === 'push')) {
    throw new PipelineError(`${file}: a push source takes its events from a program, so \`run\` would get none`);
  }
  await checkSummaryFile(flags.summary);
  const logger = createLogger('info');
  const service = await launch({ ...pipeline, sinks }, { ...flags, logger });
  // A closed standard output never opens again, so it is no outage to wait out.
  process.stdout.on('error', (error) =>
    service.engine.fail(new FatalError(`cannot write to standard output: ${error.message}`)),
  );
  service.engine.started.then(
    () => logger.info({ pipeline: name }, 'started'),
    () => {},
  );
  const summary = await untilSignal(service.done, (signal) => {
    logger.info({ signal }, 'stopping');
    service.stop().catch(() => {});
  });
  const { warnings, ...counts } = summary;
  for (const warning of warnings) logger.warn({}, warning);
  logger.info(counts, 'stopped');
  await conclude(summary, flags.summary);
}

export function addRun(program: Command): void {
  program
    .command('run')
    .description('run a pipeline as a service, with stored state')
    .argument('<pipeline>', 'a YAML or JSON file')
    .option('--until-end', "stop at the source's present end, with windows left open for the next run")
    .option('--flush', 'with --until-end: close every window, as replay does')
    .option('--state <dir>', 'the state folder')
    .option('--reset <rule>', "drop a rule's stored state; may be repeated", (rule, rules: string[] = []) => [
      ...rules,
      rule,
    ])
    .option('--summary <file>', 'write the summary as JSON on stopping')
    .addOption(new Option('--http <address>').hideHelp())
    .addHelpText('after', '\nExample:\n  picket run ddos.yaml --state /var/lib/picket/ddos')
    .action(run);
}
