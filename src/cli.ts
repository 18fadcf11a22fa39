#!/usr/bin/env node
// The `picket` command: sets up the process, runs the command, and sets the exit code.
import { CommanderError } from 'commander';
import { FatalError, messageOf, PipelineError } from './base/errors';
import { allowPausingOptimizer } from './base/optimizer';
import { tuneHeap } from './cli/heap';
import { createProgram } from './cli/program';
import { say } from './cli/terminal';

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const expected =
    error instanceof PipelineError || error instanceof FatalError || (error as { code?: unknown }).code !== undefined;
  const text = (!expected && (error as Error).stack) || messageOf(error);
  for (const line of `picket: ${text}`.split('\n')) say(line);
  return error instanceof PipelineError ? 2 : 1;
}

tuneHeap();
allowPausingOptimizer();

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = exitCodeOf(error);
  });
