// How a real process stops while its output is slow or stuck.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { receiver } from '../sinks/receiver';
import { launch, picket, until } from '../support/command';
import { ndjson, scratch } from '../support/scratch';

function pipelineWith(sink, count) {
  const pipeline = {
    name: 'test',
    source: { type: 'file', path: 'in.ndjson' },
    rules: [{ name: 'r', alert: {} }],
    sinks: [sink],
  };
  const events = Array.from({ length: count }, (_, n) => ({ '@timestamp': new Date().toISOString(), n }));
  const path = scratch({ 'p.json': JSON.stringify(pipeline), 'in.ndjson': ndjson(events) });
  return { path, args: ['run', path('p.json'), '--state', path('state')] };
}

test.each(['SIGTERM', 'SIGKILL'])(
  'after %s a slow webhook gets only the request under way again',
  async (signal) => {
    let isSlow = true;
    const { url, requests } = await receiver(async () => (isSlow && (await sleep(300)), 200));
    const { args } = pipelineWith({ type: 'webhook', url }, 100);
    const run = launch(args);
    await until(() => requests.length >= 12);
    run.child.kill(signal);
    await run.ended;
    expect(requests.length).toBeLessThan(100);
    isSlow = false;
    expect(await picket([...args, '--until-end'])).toMatchObject({ code: 0 });
    expect(new Set(requests.map(({ body }) => body)).size).toBe(100);
    expect(requests.length).toBeLessThanOrEqual(101);
  },
  60_000,
);

test.each([
  ['run', 0],
  ['replay', 143],
])(
  'SIGTERM ends `%s` while nobody reads its output or its log',
  async (command, code) => {
    const { args } = pipelineWith('stdout', 5000);
    const { child } = launch(command === 'run' ? args : ['replay', args[1]]);
    await once(child.stdout, 'data');
    child.stdout.pause();
    child.stderr.pause();
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([code, null]);
  },
  40_000,
);
