// Senders with wrong clocks and pauses, on a real socket and on Kafka, while Picket is killed: every attack alerts.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { makeTopic } from '../integration/kafka-rig';
import { KAFKA } from '../integration/servers';
import { judge, RULES, traffic } from '../runtime/engine/senders';
import { ndjson } from '../support/scratch';
import { drill, FILE_SINK, KINDS, together } from './drill';
import { connectProducer } from './kafka-drill';
import { SEED } from './traffic';

const [MINUTES, KILL_EVERY] = [2, 15_000];

/** `send` resolves once the lines are with the source. A socket loses what is not saved, so each kill waits for that. */
async function play(pipeline, send) {
  const sinks = [{ ...FILE_SINK, kinds: [...KINDS, 'invalid'] }];
  const job = drill({ ...pipeline, time: { field: 't' }, rules: RULES, sinks });
  const start = async () => {
    const run = job.start();
    await run.waitFor(() => run.output.stderr.includes('"started"'));
    return run;
  };
  let run = await start();
  const world = traffic(SEED, { start: Date.now(), senders: 40, minutes: MINUTES });
  // A pause of up to ten minutes ends with the drill at the latest.
  const end = Date.now() + MINUTES * 60_000;
  let [next, sent, killedAt] = [0, 0, Date.now()];
  while (next < world.lines.length) {
    await sleep(200);
    const from = next;
    while (next < world.lines.length && Math.min(world.lines[next].arrives, end) <= Date.now()) next++;
    if (next > from) await send(world.lines.slice(from, next));
    sent += next - from;
    if (Date.now() - killedAt < KILL_EVERY && next < world.lines.length) continue;
    if (pipeline.source.type === 'socket') await run.hasRead(sent);
    await run.end('SIGKILL');
    [run, sent, killedAt] = [await start(), 0, Date.now()];
  }
  return { job, run, world };
}

function check(world, records, rules) {
  const outcome = judge(world, records, rules);
  for (const { attacks, late } of Object.values(outcome)) expect([attacks, late > 0]).toEqual([80, true]);
}

async function onSocket() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const { job, run, world } = await play({ source: { type: 'socket', port } }, (lines) =>
    once(connect(port, '127.0.0.1').end(ndjson(lines.map(({ event }) => event))), 'close'),
  );
  expect((await run.end('SIGTERM')).code).toBe(0);
  // A socket has no end to flush at, so only the rules that alert at once are judged.
  check(
    world,
    job.written(),
    RULES.filter(({ name }) => name === 'rolling' || name === 'sequence'),
  );
}

async function onKafka() {
  const [topic, producer] = [await makeTopic(2), await connectProducer()];
  const source = { type: 'kafka', brokers: KAFKA, topics: topic };
  const { job, run, world } = await play({ source }, (lines) =>
    producer.send({
      topic,
      messages: lines.map(({ partition, event }) => ({ partition, value: JSON.stringify(event) })),
    }),
  );
  expect((await run.end('SIGTERM')).code).toBe(0);
  await job.finish();
  check(world, job.written());
}

together({ 'on a socket': onSocket, 'on Kafka': onKafka });
