#!/usr/bin/env node
// The `picket` command. Each command loads what it needs when it runs, so that start-up stays quick.
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError } from 'commander';
import { addDemo } from './cli/demo';
import { addInspect } from './cli/inspect';
import { addMigrate } from './cli/migrate';
import { addReplay } from './cli/replay';
import { addRun } from './cli/run';
import { addSimulate } from './cli/simulate';
import { say } from './cli/terminal';
import { addTest } from './cli/test';
import { addTrain } from './cli/train';
import { addValidate } from './cli/validate';
import { FatalError, messageOf, PipelineError } from './errors';

// eslint-disable-next-line @typescript-eslint/no-require-imports -- package.json is outside the compiled folder
const { version, description } = require('../package.json') as { version: string; description: string };

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const expected =
    error instanceof PipelineError || error instanceof FatalError || (error as { code?: unknown }).code !== undefined;
  const text = (!expected && (error as Error).stack) || messageOf(error);
  for (const line of `picket: ${text}`.split('\n')) say(line);
  return error instanceof PipelineError ? 2 : 1;
}

// By default V8 lets a big heap grow to four times what is in use before it collects.
setFlagsFromString('--heap-growing-percent=40');
// Some keys' state lives long, from which V8 would conclude that all of it does, and make it in the old generation.
setFlagsFromString('--no-allocation-site-pretenuring');

const program = new Command('picket').description(description).version(version).exitOverride();
for (const add of [addReplay, addRun, addValidate, addTest, addTrain, addSimulate, addInspect, addMigrate, addDemo])
  add(program);
program.parseAsync().catch((error: unknown) => {
  process.exitCode = exitCodeOf(error);
});
