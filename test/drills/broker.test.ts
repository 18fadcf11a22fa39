// The broker dies under a running pipeline, and comes back.
import { admin, until } from '../integration/kafka-rig';
import { kafkaDrill } from './kafka-drill';
import { services } from './services';

test('the broker is killed and brought back', async () => {
  const job = await kafkaDrill();
  const run = job.start();
  await job.send(300);
  await run.waitFor(async () => (await job.delivered()).length > 0);
  await job.send(1500);
  try {
    await services('kill', 'kafka');
    await run.waitFor(() => run.warnings().some(({ msg }) => msg.includes('Kafka')));
  } finally {
    await services('up', 'kafka');
  }
  await until(() => admin.fetchTopicOffsets(job.topic).catch(() => false));
  await job.send(500);
  await run.hasRead(job.sent);
  await run.waitFor(async () => (await job.delivered()).length === job.written().length);
  expect((await run.end('SIGTERM')).code).toBe(0);
  await job.check();
});
