// The service's rule, and its sink: a function that forwards alerts to Alertmanager.
const { definePipeline } = require('picket-stream');

/** Alertmanager ends an alert by itself at this age, should the `resolved` record never come. */
const LONGEST_MS = 3_600_000;

/** Alertmanager knows an alert by its labels, so a batch that comes twice does no harm. */
function toAlertmanager(record) {
  const labels = { alertname: record.rule, user: record.key.user };
  const time = record['@timestamp'];
  if (record.kind === 'resolved') return { labels, endsAt: time };
  const endsAt = new Date(Date.parse(time) + LONGEST_MS).toISOString();
  return { labels, annotations: { summary: record.message }, startsAt: time, endsAt };
}

/** If `post` rejects, the records wait on disk, and it is called again. */
exports.logins = (post) =>
  definePipeline({
    name: 'logins',
    source: 'push',
    time: { field: 'time', watermark: '10s' },
    rules: {
      name: 'guessing',
      where: "outcome == 'failure'",
      by: 'user',
      window: { rolling: '5m' },
      values: { failures: 'count()' },
      alert: { when: 'failures >= 3', resolve: true, message: '{failures} failed logins as {user}' },
    },
    sinks: { type: 'function', kinds: ['alert', 'resolved'], write: (records) => post(records.map(toAlertmanager)) },
  });
