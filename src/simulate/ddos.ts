// Security events: background noise, and floods on one address after another. All addresses are from the ranges
// reserved for documentation.
import type { Scenario } from './scenario';

const NOISE = ['NORMAL', 'NORMAL', 'NORMAL', 'NORMAL', 'NORMAL', 'PORT_SCAN', 'LOGIN_FAILURE', 'MALWARE'];
const PORTS = [22, 53, 80, 443, 443, 8080];
const HOSTS = 254;
const FIRST_FLOOD_MS = 1500;
/** Single DDOS events come this far apart, so that they never add up to ten in five minutes. */
const STRAY_GAP_MS = 40_000;

interface Flood {
  target: number;
  port: number;
  firstSource: number;
  sources: number;
  until: number;
}

function targetAddress(number: number): string {
  if (number < HOSTS) return `192.0.2.${number + 1}`;
  return `2001:db8::1:${(number >>> 16).toString(16)}:${(number & 0xffff).toString(16)}`;
}

function sourceAddress(number: number): string {
  return `${number % 2 === 0 ? '198.51.100' : '203.0.113'}.${((number >> 1) % HOSTS) + 1}`;
}

export const ddos: Scenario = {
  keys: 250,
  layout: { time: 'timestamp', key: 'targetIp' },
  open({ random, rate, keys, nextKey }) {
    // A tenth of the traffic, or more where that would be too few events to make a flood.
    const floodShare = Math.min(0.8, Math.max(0.1, 20 / rate));
    let floods: Flood[] = [];
    let nextFlood = FIRST_FLOOD_MS;
    let nextStray = 0;

    return (elapsed, time) => {
      if (elapsed >= nextFlood) {
        floods.push({
          target: random.below(keys),
          port: random.pick(PORTS),
          firstSource: random.below(2 * HOSTS),
          sources: random.between(3, 40),
          until: elapsed + random.between(8000, 20_000),
        });
        nextFlood = elapsed + random.between(4000, 8000);
      }
      if (floods.some(({ until }) => until <= elapsed)) floods = floods.filter(({ until }) => until > elapsed);

      const flood = floods.length > 0 && random.chance(floodShare) ? random.pick(floods) : undefined;
      const stray = !flood && elapsed >= nextStray;
      if (stray) nextStray = elapsed + STRAY_GAP_MS;
      const key = targetAddress(flood ? flood.target : nextKey());
      const value = JSON.stringify({
        timestamp: new Date(Math.floor(time)).toISOString(),
        securityType: flood || stray ? 'DDOS' : random.pick(NOISE),
        targetIp: key,
        targetPort: flood ? flood.port : random.pick(PORTS),
        sourceIp: sourceAddress(flood ? flood.firstSource + random.below(flood.sources) : random.below(2 * HOSTS)),
        bytes: random.between(40, 1500),
      });
      return { key, value };
    };
  },
};
