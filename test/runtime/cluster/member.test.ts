import { ClusterRig, INPUT } from './rig';
import { at } from '../engine/harness';

const pipeline = (idle) => ({
  time: { field: 't', watermark: '0s', idle },
  rules: [{ name: 'logins', by: 'user', window: { tumbling: '10s' }, values: { n: 'count()' } }],
});
const login = (seconds, user = 'ann') => ({ t: at(seconds), user });

let rig;
afterEach(() => rig.close());

const counts = () => rig.of('metric').map(({ key, values }) => `${key.user} ${values.n}`);
const shardsOf = (process) => process.status().shards.map(({ shard }) => shard);

async function startTwo(idle) {
  rig = new ClusterRig(pipeline(idle), { partitions: 2 });
  const both = [rig.start(), rig.start()];
  expect(await rig.until(() => both.every((each) => each.status().ready && shardsOf(each).length === 1))).toBe(true);
  return both;
}

test('a window waits for a partition that has no events, until that partition is idle', async () => {
  await startTwo('20s');
  rig.produce([login(1), login(2), login(11)], 0);
  await rig.advance(15_000);
  expect(counts()).toEqual([]);
  rig.produce([login(12)], 0);
  await rig.advance(6000);
  expect(counts()).toEqual(['ann 2']);
});

test('a process that stops hands its shards over at once', async () => {
  const [leaving, staying] = await startTwo('never');
  leaving.stop();
  await rig.advance(2000);
  expect(leaving.ended).toBe(true);
  expect(shardsOf(staying)).toEqual([0, 1]);
});

test('a frozen process loses its work after 8 s, and repeats nothing when it comes back', async () => {
  const [frozen, other] = await startTwo('never');
  for (const partition of [0, 1]) rig.produce([login(1), login(2, 'bob')], partition);
  await rig.advance(1000);
  frozen.freeze();
  for (const partition of [0, 1]) rig.produce([login(3), login(11)], partition);
  await rig.advance(6000);
  expect(counts()).toEqual([]);
  await rig.advance(4000);
  expect(shardsOf(other)).toEqual([0, 1]);
  expect(counts().sort()).toEqual(['ann 4', 'bob 2']);

  frozen.thaw();
  await rig.advance(5000);
  expect(shardsOf(frozen)).toHaveLength(1);
  expect(counts().sort()).toEqual(['ann 4', 'bob 2']);
});

test('an event of a new partition is late if its window has closed, and counts if its window is open', async () => {
  await startTwo('never');
  for (const partition of [0, 1]) rig.produce([login(1), login(11)], partition);
  await rig.advance(1000);
  const added = rig.addPartition();
  rig.produce([login(2), login(12)], added);
  await rig.advance(7000);
  for (const partition of [0, 1, added]) rig.produce([login(21)], partition);
  await rig.advance(1000);
  expect(counts()).toEqual(['ann 2', 'ann 3']);
  expect(rig.of('late').map(({ event }) => event)).toEqual([login(2)]);
});

test("a reader that starts again finds its last commit, even behind another reader's open transaction", async () => {
  await startTwo('never');
  const isCommitOf = (partition, api, request) =>
    api === 'EndTxn' && request.transactionalId.endsWith(`${INPUT}/${partition}`);
  const undisturbed = new Set([0, 1]);
  rig.onRequest = (sender, api, request) => {
    if (isCommitOf(0, api, request) && undisturbed.delete(0)) return 'lose the answer';
    if (!isCommitOf(1, api, request) || !undisturbed.delete(1)) return undefined;
    sender.freeze();
    return 'lose the request';
  };
  rig.produce([login(1)], 1);
  await rig.advance(1000);
  rig.produce([login(2)], 0);
  await rig.advance(12_000);
  for (const partition of [0, 1]) rig.produce([login(11)], partition);
  await rig.advance(1000);
  expect(undisturbed.size).toBe(0);
  expect(counts()).toEqual(['ann 2']);
});

test('a shard closes no window before it has heard from every reader', async () => {
  rig = new ClusterRig(pipeline('never'), { partitions: 2 });
  rig.onRequest = (_, api, request) =>
    api === 'EndTxn' && request.transactionalId.endsWith(`${INPUT}/1`) ? 'lose the request' : undefined;
  for (const partition of [0, 1]) rig.produce([login(1), login(11)], partition);
  rig.start();
  await rig.advance(3000);
  expect(counts()).toEqual([]);
  rig.onRequest = () => undefined;
  await rig.advance(3000);
  expect(counts()).toEqual(['ann 2']);
});
