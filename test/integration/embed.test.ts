// The example of embedding, with a real Alertmanager.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ROOT, until } from '../support/command';
import { scratch } from '../support/scratch';
import { freePort } from './servers';

const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

test('an alert that was made while Alertmanager was down reaches it, though the service was killed', async () => {
  const path = scratch({ 'config.yaml': 'route: { receiver: nobody }\nreceivers: [{ name: nobody }]' });
  const [address, port] = [`127.0.0.1:${await freePort()}`, await freePort()];
  async function serve() {
    const env = { ...process.env, ALERTMANAGER_URL: `http://${address}`, PORT: port, STATE: path('state') };
    children.push(spawn(process.execPath, [join(ROOT, 'examples/embed/service.js')], { env }));
    await once(children.at(-1).stdout, 'data');
    return children.at(-1);
  }

  const first = await serve();
  const body = JSON.stringify([1, 2, 3].map(() => ({ time: Date.now(), user: 'ann', outcome: 'failure' })));
  expect((await fetch(`http://127.0.0.1:${port}/`, { method: 'POST', body })).status).toBe(204);
  first.kill('SIGKILL');
  await once(first, 'close');

  const second = await serve();
  const flags = [`--config.file=${path('config.yaml')}`, `--storage.path=${path('data')}`];
  children.push(
    spawn('prometheus-alertmanager', [...flags, `--web.listen-address=${address}`, '--cluster.listen-address='], {
      stdio: 'ignore',
    }),
  );
  const alerts = () =>
    fetch(`http://${address}/api/v2/alerts`).then(
      (response) => response.json(),
      () => [],
    );
  await until(async () => (await alerts()).length > 0, 1500);
  expect(await alerts()).toMatchObject([
    {
      labels: { alertname: 'guessing', user: 'ann' },
      annotations: { summary: '3 failed logins as ann' },
      status: { state: 'active' },
    },
  ]);
  second.kill();
  expect(await once(second, 'close')).toEqual([0, null]);
});
