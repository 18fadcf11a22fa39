// In a cluster too, no sender blinds or stalls the others.
import { ClusterRig } from './rig';
import { at } from '../engine/harness';

let rig;
afterEach(() => rig.close());

const minutes = { name: 'minutes', window: { tumbling: '10s' }, values: { n: 'count()' } };
const event = (seconds) => ({ t: at(seconds) });
const closed = () => rig.of('metric').map(({ rule, values }) => `${rule} ${values.n}`);

function twoSources(rules, time = {}) {
  const sources = { a: { topics: ['a'] }, b: { topics: ['b'] } };
  return { sources, time: { field: 't', watermark: '0s', ...time }, rules };
}

async function start(pipeline) {
  rig = new ClusterRig(pipeline, { topics: { a: 1, b: 1 } });
  rig.start();
  await rig.advance(2000);
}

async function send(topic, ...seconds) {
  rig.produce(seconds.map(event), 0, topic);
  await rig.advance(1000);
}

test('a rule waits only for its own sources', async () => {
  await start(
    twoSources([
      { ...minutes, name: 'a', sources: 'a' },
      { ...minutes, name: 'both' },
    ]),
  );
  await send('b', 1);
  await send('a', 1, 2, 11);
  expect(closed()).toEqual(['a 2']);
  await send('b', 12);
  expect(closed()).toEqual(['a 2', 'both 3']);
});

test("the clock moves on for one rule's timer, and makes no event late for another rule", async () => {
  const rules = [
    { name: 'silent', absence: '10s' },
    { name: 'rolling', window: { rolling: '1m' }, emit: 'none' },
  ];
  await start(twoSources(rules, { idle: '2s' }));
  await send('a', 0);
  await rig.advance(15_000);
  await send('a', 5);
  expect(rig.records.map(({ kind, rule }) => `${kind} ${rule}`)).toEqual(['alert silent', 'late silent']);
});

test('a source that is caught up and far behind stops holding the others', async () => {
  await start(twoSources(minutes));
  await send('a', 1, 2, 11);
  await send('b', -7200);
  expect(closed().sort()).toEqual(['minutes 1', 'minutes 2']);
  await send('b', -7199);
  expect(rig.of('late')).toHaveLength(1);
});

test('a rule that is given a source which is behind it repeats no window, and says what came late', async () => {
  await start(twoSources({ ...minutes, sources: 'a' }));
  await send('a', 1, 25);
  await send('b', 1);
  for (const each of rig.live) each.crash();
  rig.start({ pipeline: twoSources(minutes) });
  await rig.advance(12_000);
  await send('b', 2, 26, 31);
  await send('a', 31);
  expect(closed()).toEqual(['minutes 1', 'minutes 2']);
  expect(rig.of('late').length + rig.of('invalid').length).toBe(1);
});
