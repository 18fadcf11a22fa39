// Readings from a fleet of hosts. Each host stays near its own typical load.
import type { Scenario } from './scenario';

export const telemetry: Scenario = {
  keys: 5000,
  layout: { time: 'timestamp', key: 'host_id' },
  open({ random, nextKey }) {
    return (_elapsed, time) => {
      const host = nextKey();
      const key = `host-${host}`;
      // In tenths of a percent.
      const cpu = random.chance(0.002) ? random.between(950, 1000) : ((host * 37) % 500) + random.below(300);
      const memory = 200 + ((host * 53) % 600) + random.below(100);
      const failedLogins = random.chance(0.04) ? random.between(1, 3) : 0;
      const load = `"cpu":${cpu / 10},"memory":${memory / 10}`;
      const network = `"bytes_in":${random.below(1_000_000)},"bytes_out":${random.below(1_000_000)}`;
      const value = `{"timestamp":${Math.floor(time)},"host_id":"${key}",${load},${network},"failed_logins":${failedLogins}}`;
      return { key, value };
    };
  },
};
