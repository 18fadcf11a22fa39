// Runs the built command in a process of its own.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const ROOT = join(__dirname, '../..');
const CLI = process.env.PICKET_CLI ?? join(ROOT, 'dist/cli.js');

const running = new Set();
afterEach(() => running.forEach((child) => child.kill('SIGKILL')));

/** `output` grows as the process writes, and `ended` resolves to it, with the exit code. */
export function launch(args, { input = '', env = {}, node = [] } = {}) {
  const child = spawn(process.execPath, [...node, CLI, ...args], { env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', () => {}).end(input);
  running.add(child);
  const ended = new Promise((resolve) =>
    child.on('close', (code, signal) => (running.delete(child), resolve({ ...output, code: code ?? signal }))),
  );
  return { child, output, ended };
}

export const picket = (args, options) => launch(args, options).ended;

/** Waits until a condition holds. The test's own time-out ends the wait if it never does. */
export async function until(condition, tries = 6000) {
  while (!(await condition())) {
    if (tries-- === 0) throw new Error(`never came true: ${condition}`);
    await sleep(20);
  }
}
