// Reads the files that a plan needs, other than the pipeline file.
import type { Cancel } from '../base/clock';
import type { Log } from '../base/log';
import { checkSchemaFile } from '../io/formats';
import { shownRules } from '../rules/rule';
import type { Plan } from './plan';
import type { WatchHost } from './watched-file';

/** Loads the plan's tables and models, and checks its schema files. */
export async function readPlanFiles({ files, inputs }: Plan, log: Log, signal?: AbortSignal): Promise<void> {
  for (const file of files) await file.load(log, signal);
  for (const { format } of inputs) checkSchemaFile(format);
}

export const unreachedRuleWarnings = ({ rules }: Plan): string[] =>
  shownRules(rules)
    .filter(({ inputs }) => inputs.length === 0)
    .map(({ name }) => `the \`where\` of rule ${name} is false for every source's events`);

/**
 * Reads the files, and logs the rules that cannot run. With `watch`, reads each file again when it changes,
 * until the returned functions are called. `signal` calls off a first read that takes long, which then throws.
 */
export async function openPlanFiles(
  plan: Plan,
  watch: boolean,
  host: WatchHost,
  signal?: AbortSignal,
): Promise<Cancel[]> {
  const { log } = host;
  await readPlanFiles(plan, log, signal);
  for (const warning of unreachedRuleWarnings(plan)) log.warn({}, warning);
  const { loaded, refused = [] } = plan.sigma ?? {};
  for (const { file, name: rule, reason } of refused) log.warn({ file, rule, reason }, 'a Sigma rule is not loaded');
  if (loaded) log.info({ loaded: loaded.length, refused: refused.length }, 'read the Sigma rules');
  return watch ? plan.files.map((file) => file.watch(host)) : [];
}
