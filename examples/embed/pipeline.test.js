// The pipeline on a simulated clock: no server, no disk and no waiting.
const { testPipeline } = require('picket-stream/testing');
const { logins } = require('./pipeline');

const now = '2026-01-05T10:00:00.000Z';
const failure = { time: now, user: 'ann', outcome: 'failure' };
const labels = { alertname: 'guessing', user: 'ann' };

test('three failures alert once, across a crash, and the alert ends five minutes after the last', async () => {
  const post = jest.fn();
  const pipeline = await testPipeline(logins(post), { now });
  await pipeline.send([failure, failure]);
  await pipeline.crash();
  expect(post).not.toHaveBeenCalled();

  await pipeline.send([failure, failure]);
  await pipeline.advance('10m');
  await pipeline.stop();
  expect(post.mock.calls.flat(2)).toMatchObject([
    { labels, startsAt: now, annotations: { summary: '3 failed logins as ann' } },
    { labels, endsAt: '2026-01-05T10:05:00.000Z' },
  ]);
});

test('an alert waits while Alertmanager is down', async () => {
  const post = jest.fn().mockRejectedValueOnce(new Error('down'));
  const pipeline = await testPipeline(logins(post), { now });
  await pipeline.send([failure, failure, failure]);
  await pipeline.advance('1s');
  await pipeline.stop();
  expect(post.mock.calls).toMatchObject([[[{ labels }]], [[{ labels }]]]);
});
