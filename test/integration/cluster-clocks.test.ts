// A cluster names a bad clock, and counts late alerts.
import { clusterRig } from './cluster-rig';

test('the process that reads a slow host names it', async () => {
  const rules = [{ name: 'brute', where: "host == 'gate'", window: { rolling: '5m' }, alert: 'count() >= 2' }];
  const rig = await clusterRig({ partitions: 1, shards: 2, rules, time: { watermark: '5s' } });
  const event = (ms, host) => ({ '@timestamp': new Date(Date.now() + ms).toISOString(), host });
  const member = rig.start('a');
  await rig.sharedBy(member);
  await rig.put([event(0, 'web'), event(90_000, 'fast'), event(-7_200_000, 'gate'), event(-7_199_000, 'gate')]);
  await rig.waitFor(async () => (await rig.delivered()).some(({ late }) => late));
  await member.stop();
  expect(member.said('host "gate"')[0].msg).toContain("had 2 late events, 2h behind this machine's clock");
  expect(member.said('host "fast"')[0].msg).toContain("ahead of this machine's clock");
  expect(member.said('stopped')[0].rules.brute).toMatchObject({ alerts: 0, late_alerts: 1 });
});
