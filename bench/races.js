// The race against Flink, Kafka to Kafka. The script checks each engine's output.
const { execFileSync } = require('node:child_process');
const { join } = require('node:path');

function race(workload) {
  const options = { cwd: join(__dirname, '..'), encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] };
  const lines = execFileSync(join(__dirname, 'race/race'), [workload, 'picket', 'flink'], options).trim().split('\n');
  const [picket, flink] = lines.map((line) => JSON.parse(line));
  return {
    'speed against Flink': flink.seconds / picket.seconds,
    'share of its CPU': picket.cpu_seconds / flink.cpu_seconds,
    'share of its memory': picket.peak_mb / flink.peak_mb,
    seconds: picket.seconds,
    MB: picket.peak_mb,
  };
}

module.exports = { telemetry: () => race('telemetry'), cluster: () => race('cluster') };
