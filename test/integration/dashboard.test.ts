// The dashboard in Chromium. With SCREENSHOTS=FOLDER, each state is saved as a picture.
import { attack, flood, served } from '../http/served';
import { overflow, page, picture, sees, textOf } from './browser';
import { clusterRig } from './cluster-rig';

const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);

test('it starts empty, comes alive, says when it is cut off, and recovers', async () => {
  const service = await served();
  await page.goto(service.url);
  await sees('#status', 'Waiting for events');
  await picture('empty');
  await service.send(attack('192.0.2.7', 40));
  await sees('#status', 'Healthy');
  await sees('#alerts', '2 attempts on 192.0.2.7');
  await sees('#keys', '192.0.2.7');
  await page.waitForSelector('#values [aria-label="attempts: mean 20.5, greatest 40"]');
  expect(await textOf('#disorder')).toBe(
    'in order40up to 10 ms0up to 100 ms0up to 1 s0up to 10 s0up to 1 min0watermark: 1 minup to 10 min0',
  );
  expect(await textOf('#partitions tbody')).toMatch(/^push\/0caught up0/);
  expect(await page.title()).toBe('Healthy · watched');

  await service.stop();
  await sees('#status', 'Disconnected');
  expect(await textOf('#alerts')).toContain('192.0.2.7');
  await picture('disconnected');
  await served({ http: { port: new URL(service.url).port } });
  await sees('#status', 'Waiting for events');
});

test('markup in a key, a message, a name or an event shows as text', async () => {
  const markup = '<b id="planted">bold</b> &amp;';
  const service = await served({
    rules: { ...flood, name: markup, values: { ...flood.values, [markup]: '1' }, runbook: markup },
  });
  await service.send([...attack(markup), { '@timestamp': markup }]);
  await page.goto(service.url);
  await (await page.waitForSelector('summary')).click();
  for (const part of ['summary', '.evidence dl', '#keys', '#rules', '#rule', '#values']) await sees(part, markup);
  await sees('.evidence pre', '<b id=');
  await sees('#findings', '<b id=');
  expect(await page.$('#planted')).toBeNull();
});

test('the keyboard reaches a rule and an alert, which stays open while more come', async () => {
  const service = await served({ rules: [flood, { name: 'sizes', values: { largest: 'max(n)' }, emit: 'none' }] });
  await service.send(attack('192.0.2.7'));
  await page.goto(service.url);
  await page.waitForSelector('summary');
  const tabTo = async (selector) => {
    for (let presses = 0; !(await page.$(`${selector}:focus`)); presses++) {
      expect(presses).toBeLessThan(12);
      await page.keyboard.press('Tab');
    }
  };
  await tabTo('#rule');
  await page.keyboard.press('ArrowDown');
  await sees('#values', 'largest');
  await tabTo('summary');
  await page.keyboard.press('Enter');
  await sees('.evidence', 'Evidence: 2 events');
  await service.send(attack('192.0.2.8'));
  await sees('#feed-note', '1 more');
  await picture('evidence');
  await page.keyboard.press('Enter');
  await sees('summary', '192.0.2.8');
  expect(await textOf('summary:focus')).toContain('192.0.2.7');
});

test('trouble is named at the top; it follows the theme, and fits a phone', async () => {
  const sinks = { type: 'function', name: 'pager', write: () => Promise.reject(new Error('no answer')) };
  const service = await served({ sinks, time: { watermark: '5s' } });
  await service.send([
    ...attack('a-long-name-'.repeat(20), 30),
    { '@timestamp': Date.now() - 89_500, ip: '192.0.2.9' },
  ]);
  await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value: 'dark' }]);
  await page.goto(service.url);
  await sees('#status', 'Unhealthy');
  expect(await textOf('#findings')).toMatch(/pager is down.*no answer.*`watermark: 1m30s` would have kept/);
  expect(await textOf('#disorder')).toMatch(/watermark: 5 s.*up to 10 min1$/);
  expect(await background()).toBe('rgb(15, 19, 25)');
  await picture('trouble');
  await page.select('#theme', 'light');
  expect(await background()).toBe('rgb(243, 245, 248)');
  await page.setViewport({ width: 360, height: 740, isMobile: true });
  await sees('#status', 'Unhealthy');
  expect(await overflow()).toBe(0);
  await picture('phone');
  await page.select('#theme', 'light dark');
});

test('a browser is asked for the token', async () => {
  const service = await served({ http: { port: 0, token: 'open-sesame' } });
  await page.authenticate({ username: '', password: 'wrong' });
  expect((await page.goto(service.url)).status()).toBe(401);
  await page.authenticate({ username: 'me', password: 'open-sesame' });
  await page.goto(service.url);
  await sees('#status', 'Waiting for events');
});

test("in a cluster it shows this process's shards", async () => {
  const rig = await clusterRig();
  const [a, b] = [rig.start('a', { flags: ['--http', '0'] }), rig.start('b')];
  await rig.sharedBy(a, b);
  await rig.send(200);
  const [{ url }] = a.said('serving the dashboard');
  await page.goto(url);
  await sees('#shards tbody', 'running');
  expect(await page.$$eval('#shards td:first-child', (cells) => cells.map((cell) => Number(cell.textContent)))).toEqual(
    a.shards,
  );
  expect((await fetch(`${url}readyz`)).status).toBe(200);
  expect(await (await fetch(`${url}metrics`)).text()).toMatch(/^picket_shards\{.*\} 2$/m);
  await picture('cluster');
});

test("a late alert is marked, and its host's name stays text", async () => {
  const service = await served();
  const slow = attack('192.0.2.7').map((event) => ({
    ...event,
    '@timestamp': Date.now() - 7_200_000,
    host: '<i>gate</i>',
  }));
  await service.send([...attack('192.0.2.8', 1), ...slow]);
  await page.goto(service.url);
  await sees('summary [data-level=warning]', 'late');
  await sees('#tiles', 'Late alerts1');
  await sees('#findings', 'host "<i>gate</i>"');
});
