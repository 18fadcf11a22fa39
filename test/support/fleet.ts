// Simulated telemetry, with faults and a shift planted in it.
import { traffic } from '../../src/simulate';
import { T0 } from '../runtime/engine/harness';

export const MINUTE = 60_000;
export const time = { field: 'timestamp', watermark: '5s' };

export const usage = (anomaly) => ({
  name: 'usage',
  by: 'host_id',
  window: { tumbling: '1m' },
  values: {
    cpu: 'avg(cpu)',
    memory: 'max(memory)',
    bytes_in: 'avg(bytes_in)',
    bytes_out: 'avg(bytes_out)',
    failed_logins: 'sum(failed_logins)',
  },
  anomaly: { features: ['cpu', 'memory', 'bytes_in', 'bytes_out', 'failed_logins'], ...anomaly },
  alert: { when: 'outlier', evidence: 0 },
  emit: 'final',
});

/** Each host sends about six readings a minute. `change` may alter one, given its minute. */
export function fleet({ hosts = 50, minutes, from = 0, seed = 1, change = () => {} }) {
  const options = { keys: hosts, rate: hosts / 10, duration: minutes * MINUTE, start: T0 + from * MINUTE, seed };
  return Array.from(traffic('telemetry', options), ({ value }) => {
    const event = JSON.parse(value);
    change(event, Math.floor((event.timestamp - T0) / MINUTE));
    return event;
  });
}

export const minuteOf = (record) => (Date.parse(record.window.start) - T0) / MINUTE;
