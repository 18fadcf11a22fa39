// The webhook's `alertmanager` style, with a real Alertmanager.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createSink } from '../../src/sinks';
import { sinkSchema } from '../../src/sinks/options';
import { alert, contextWith, delivery } from '../sinks/deliveries';
import { until } from '../support/command';
import { scratch } from '../support/scratch';
import { freePort } from './servers';

test("a late alert from a day ago fires, and another alert's end does not end it", async () => {
  const path = scratch({
    'config.yaml': JSON.stringify({ route: { receiver: 'none' }, receivers: [{ name: 'none' }] }),
  });
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}/api/v2/alerts`;
  const flags = [
    `--config.file=${path('config.yaml')}`,
    `--storage.path=${path('data')}`,
    `--web.listen-address=${address}`,
  ];
  const server = spawn('prometheus-alertmanager', [...flags, '--cluster.listen-address='], { stdio: 'ignore' });
  const sink = await createSink(sinkSchema.parse({ type: 'webhook', url, style: 'alertmanager' }));
  try {
    await until(() =>
      fetch(url).then(
        ({ ok }) => ok,
        () => false,
      ),
    );
    await sink.open(contextWith());
    const ago = (ms) => ({
      rule: 'r',
      key: { ip: 'x' },
      message: 'm',
      '@timestamp': new Date(Date.now() - ms).toISOString(),
    });
    const records = [
      alert(1, ago(9000)),
      alert(2, { ...ago(86_400_000), late: true }),
      alert(3, { ...ago(1000), kind: 'resolved' }),
    ];
    expect(await sink.write([delivery(1, ...records)])).toEqual([]);
    expect(await (await fetch(url)).json()).toMatchObject([
      { labels: { late: 'true', ip: 'x' }, status: { state: 'active' } },
    ]);
  } finally {
    await sink.close();
    server.kill();
    await once(server, 'close');
  }
});
