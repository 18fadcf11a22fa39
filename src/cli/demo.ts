// `picket demo`: simulated traffic, real rules and real state, with rates and alerts shown in the terminal.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import type { PicketRecord } from '../rules/records/record';
import type { Progress } from '../runtime/status/progress';
import { formatCount, say, showStatus } from './terminal';

const UNATTENDED_MS = 20_000;

function showRecord(record: PicketRecord): void {
  const time = record['@timestamp'].slice(11, 19);
  if (record.kind === 'alert')
    say(
      `${time}  ALERT     ${record.severity.padEnd(7)} ${record.rule}: ${record.message}${record.late ? ' (late)' : ''}`,
    );
  if (record.kind === 'resolved')
    say(`${time}  resolved          ${record.rule}: ${Object.values(record.key).join(' ')}`);
  // Standard output carries records only. On a terminal they would bury the lines above.
  if (record.kind === 'alert' && !process.stdout.isTTY) process.stdout.write(`${JSON.stringify(record)}\n`);
}

function rateShower(): (progress: Progress) => void {
  const [every, show] = process.stderr.isTTY ? [1000, showStatus] : [5000, say];
  let last = { at: Date.now(), read: 0 };
  return ({ totals: { read, alerts, late_alerts: late }, state }) => {
    const at = Date.now();
    if (at - last.at < every) return;
    const rate = formatCount(((read - last.read) * 1000) / (at - last.at));
    show(
      `${rate} events/s | ${formatCount(read)} read | ${formatCount(state.actors)} key actors | ${formatCount(alerts)} alerts${late > 0 ? ` | ${formatCount(late)} late alerts` : ''}`,
    );
    last = { at, read };
  };
}

async function run(): Promise<void> {
  const { start } = await import('../app/service');
  const { DEMO_RATE, demoPipeline, sendDemoTraffic } = await import('../app/demo');
  const { printSummary, untilSignal } = await import('./ending');
  const attended = process.stdout.isTTY || process.stderr.isTTY;
  const ending = new AbortController();
  const state = await mkdtemp(join(tmpdir(), 'picket-demo-'));
  try {
    const serve = (port?: number): ReturnType<typeof start> => start({ ...demoPipeline, http: { port } }, { state });
    // The usual port may be taken.
    const service = await serve().catch(() => serve(0));
    service.on('record', showRecord).on('progress', rateShower());
    process.stdout.on('error', () => ending.abort());
    if (!attended) setTimeout(() => ending.abort(), UNATTENDED_MS).unref();
    say(
      `Picket is watching ${formatCount(DEMO_RATE)} simulated security events a second, ${attended ? 'until Ctrl-C' : 'for 20 s'}.`,
    );
    say(`The dashboard is at ${service.url}`);
    const feeding = sendDemoTraffic((lines) => service.send(lines), ending.signal);
    await untilSignal(feeding, () => ending.abort()).finally(async () => printSummary(await service.stop()));
  } finally {
    await rm(state, { recursive: true, force: true });
  }
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('watch real rules catch simulated attacks, with nothing else installed')
    .addHelpText('after', '\nExample:\n  picket demo > alerts.ndjson')
    .action(run);
}
