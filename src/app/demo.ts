// The demo: simulated attacks, pushed through real rules and a real state folder.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Pipeline } from '../config/schema';
import { traffic } from '../simulate/traffic';

export const DEMO_RATE = 5000;
const SEND_EVERY_MS = 50;

export const demoPipeline: Pipeline = {
  name: 'demo',
  source: 'push',
  time: { field: 'timestamp', watermark: '2s' },
  rules: [
    {
      name: 'flood',
      where: "securityType == 'DDOS'",
      by: 'targetIp',
      window: { rolling: '5m' },
      values: { attempts: 'count()', sources: 'distinct(sourceIp)' },
      alert: {
        when: 'attempts >= 10',
        severity: 'high',
        message: '{attempts} attempts on {targetIp} from {sources} sources',
      },
    },
    {
      name: 'heavy-traffic',
      by: 'targetIp',
      window: { tumbling: '5s' },
      values: { kilobytes: 'round(sum(bytes) / 1000)' },
      alert: { when: 'kilobytes >= 500', hold: '10s', resolve: true, message: '{targetIp} took {kilobytes} kB in 5 s' },
      emit: 'final',
    },
  ],
};

/** Sends each event when its time comes, until the signal is aborted. */
export async function sendDemoTraffic(send: (lines: string[]) => Promise<void>, signal: AbortSignal): Promise<void> {
  let lines: string[] = [];
  for (const { time, value } of traffic('ddos', { rate: DEMO_RATE, late: 0.02, lateBy: [0, 1500] })) {
    if (time > Date.now() || lines.length >= DEMO_RATE) {
      await Promise.all([send(lines), sleep(SEND_EVERY_MS)]);
      lines = [];
      if (signal.aborted) return;
    }
    lines.push(value);
  }
}
