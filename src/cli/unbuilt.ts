// Flags that the commands will have. They are refused by name, not reported as unknown.
import { Option, type Command } from 'commander';
import { PipelineError } from '../errors';

export function refuseFlag(command: Command, flags: string): void {
  const option = new Option(flags).hideHelp();
  command.addOption(option).on(`option:${option.name()}`, () => {
    throw new PipelineError(`${option.long} is not supported yet`);
  });
}
