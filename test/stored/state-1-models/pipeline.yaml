name: stored
source: { type: file, path: events.ndjson }
state: { dir: state }
sinks:
  - { type: file, name: out, path: '${OUT:-out.ndjson}', rules: [scored, failures] }
  - { type: parquet, name: lake, path: lake, rules: raw, roll: 1s }
time: { watermark: 10s, idle: never }
sigma: { rules: sigma.yml }
rules:
  - name: raw
  - name: scored
    by: user
    window: { tumbling: 10s }
    values: { n: count(), total: sum(bytes) }
    anomaly: { features: [n, total], model: model.json, trees: 4, sample: 32, retrain: { every: 4m, on: 8m } }
