// The broker dies under a running pipeline, and comes back.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../command';
import { admin, until } from '../integration/kafka-rig';
import { kafkaDrill } from './kafka-drill';

const services = (command) => promisify(execFile)(join(ROOT, 'scripts/services'), [command, 'kafka']);

test('the broker is killed and brought back', async () => {
  const job = await kafkaDrill();
  const run = job.start();
  await job.send(300);
  await run.waitFor(async () => (await job.delivered()).length > 0);
  await job.send(1500);
  try {
    await services('kill');
    await run.waitFor(() => run.warnings().some(({ msg }) => msg.includes('Kafka')));
  } finally {
    await services('up');
  }
  await until(() => admin.fetchTopicOffsets(job.topic).catch(() => false));
  await job.send(500);
  await run.hasRead(job.sent);
  await run.waitFor(async () => (await job.delivered()).length === job.written().length);
  expect((await run.end('SIGTERM')).code).toBe(0);
  await job.check();
});
