import { admin, makeTopic, produce, proxy, reader, replay, until } from './kafka-rig';
import { unique } from './servers';

const membersOf = async (group) => (await admin.describeGroups([group])).groups[0].members;
const joined = (group) => until(async () => (await membersOf(group))[0]?.memberAssignment.length > 0);
const offsetOf = async (groupId, topic) =>
  (await admin.fetchOffsets({ groupId, topics: [topic] }))[0].partitions[0].offset;

/** Leaves a member in the group that no longer answers, as `kill -9` does. */
async function killedMember(options) {
  const network = await proxy();
  const run = reader({ ...options, brokers: network.address });
  await run.start();
  await joined(options.group);
  network.cut();
  await run.source.stop();
  expect(await membersOf(options.group)).toHaveLength(1);
  return run.host.storeId;
}

const fresh = async () => ({ topics: await makeTopic(), group: unique('group') });

test('commits offsets while running and at the stop, and then leaves', async () => {
  const { topics, group } = await fresh();
  const run = reader({ topics, group });
  await run.start();
  for (const count of [1, 2]) {
    await produce(topics, ['event']);
    await until(() => run.read.length === count);
    run.source.committed(run.positions());
    if (count === 1) await until(async () => (await offsetOf(group, topics)) === '1');
  }
  await run.source.stop();
  expect([await offsetOf(group, topics), await membersOf(group)]).toEqual(['2', []]);
});

test('`replay` touches no group', async () => {
  const options = await fresh();
  const run = await replay(options);
  run.source.committed(run.positions());
  await run.source.stop();
  expect((await admin.listGroups()).groups.map(({ groupId }) => groupId)).not.toContain(options.group);
});

test('refuses a second process, and leaves the first alone', async () => {
  const options = await fresh();
  const first = reader(options);
  await first.start();
  await joined(options.group);
  await expect(reader(options).start()).rejects.toMatchObject({
    name: 'FatalError',
    message: expect.stringMatching(
      /Another process.*Stop it, give this pipeline another name or source.group, or add `cluster:`/,
    ),
  });
  expect(first.failures).toEqual([]);
});

test('of two processes that start together, one is stopped', async () => {
  const options = await fresh();
  const runs = [reader(options), reader(options)];
  for (const run of runs) run.start().catch(run.host.fail);
  await until(() => runs.some((run) => run.failures.length > 0));
  await runs.find((run) => run.failures.length > 0).source.stop();
  await joined(options.group);
  expect(runs.flatMap((run) => run.failures)).toMatchObject([{ name: 'FatalError' }]);
});

test("a restart after a crash takes its dead self's place, without waiting", async () => {
  const options = await fresh();
  const storeId = await killedMember(options);
  const [dead] = await membersOf(options.group);
  const run = reader(options, { storeId });
  await run.start();
  await until(async () => (await membersOf(options.group))[0].memberId !== dead.memberId);
  await run.source.stop();
  expect([run.log.lines, run.failures, await membersOf(options.group)]).toEqual([[], [], []]);
});

test('a copy of the state folder stops the process that had the original', async () => {
  const options = await fresh();
  const original = reader(options);
  await original.start();
  await joined(options.group);
  await reader(options, { storeId: original.host.storeId }).start();
  await until(() => original.failures.length > 0);
  expect(original.failures[0].message).toContain('a copy of this state folder');
});

test('a new state folder gets in once the dead member has expired', async () => {
  const options = await fresh();
  await killedMember(options);
  const run = reader(options);
  await run.start();
  await joined(options.group);
  expect((await membersOf(options.group)).map(({ memberId }) => memberId)).toEqual([
    expect.stringContaining(run.host.storeId),
  ]);
});
