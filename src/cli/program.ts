// The table of commands. Each command loads its modules only when it runs, so that start-up stays quick.
import { join } from 'node:path';
import { Command } from 'commander';
import { addDemo } from './demo';
import { addInspect } from './inspect';
import { addMigrate } from './migrate';
import { addReplay } from './replay';
import { addRun } from './run';
import { addSimulate } from './simulate';
import { addTest } from './test';
import { addTrain } from './train';
import { addValidate } from './validate';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- package.json is outside the compiled folder
const { version, description } = require('../../package.json') as { version: string; description: string };

const EXAMPLES = `
Examples:
  picket demo                                 see it work, with nothing else installed
  picket replay ssh.yaml /var/log/auth.log    back-test a pipeline on a file
  picket run ssh.yaml --http 9477             run it as a service, with its dashboard

The manual is in ${join(__dirname, '../../docs')}`;

export function createProgram(): Command {
  const program = new Command('picket').description(description).version(version).exitOverride();
  for (const add of [addReplay, addRun, addValidate, addTest, addTrain, addSimulate, addInspect, addMigrate, addDemo])
    add(program);
  for (const command of program.commands) command.showHelpAfterError(`See \`picket ${command.name()} --help\`.`);
  return program.addHelpText('after', EXAMPLES);
}
