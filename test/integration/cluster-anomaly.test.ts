// In a cluster, every shard scores with the model that one process would have; and the lake holds each record once.
import { together } from '../drills/drill';
import { RULES } from '../drills/traffic';
import { eventsIn } from '../io/parquet/lake';
import { picket } from '../support/command';
import { clusterRig } from './cluster-rig';

const every = RULES.find(({ name }) => name === 'every');
const scored = (anomaly) => ({
  name: 'scored',
  by: 'user',
  window: { tumbling: '20s' },
  values: { events: 'count()', total: 'sum(bytes)' },
  anomaly: { features: ['events', 'total'], trees: 12, contamination: 0.1, ...anomaly },
  alert: 'outlier',
  emit: 'final',
});
const rowsIn = (records) => records.filter(({ kind }) => kind === 'metric');

together({
  async 'retraining gives the scores of replay, across a kill and a change of shards'() {
    const rig = await clusterRig({
      rules: [every, scored({ retrain: { every: '4m' } })],
      sinks: [{ type: 'parquet', path: 'lake', rules: 'every', roll: '1s' }],
    });
    const [a, b] = [rig.start('a'), rig.start('b')];
    await rig.sharedBy(a, b);
    await rig.send(300);
    await rig.caughtUp();
    await a.kill().then(a.wipe);
    await rig.send(100);
    await rig.sharedBy(b);
    await b.stop();
    const three = rig.variant({ cluster: { shards: 3 } });
    expect(await picket(['migrate', three, '--state', rig.path('b')])).toMatchObject({ code: 0 });
    await rig.send(300);
    const rows = rowsIn(await rig.check(['b', 'c'], three));
    expect(rows.filter(({ values }) => values.score !== null).length).toBeGreaterThan(100);
    expect((await eventsIn(rig.path('lake'))).map(({ n }) => n).sort((x, y) => x - y)).toEqual(
      Array.from({ length: 700 }, (_, n) => n),
    );
  },

  async 'a new model file takes effect at one event time in every shard'() {
    const rig = await clusterRig({ rules: [every, scored({ model: 'model.json' })] });
    const [a, b] = [rig.start('a'), rig.start('b')];
    await rig.sharedBy(a, b);
    await rig.send(200);
    await rig.caughtUp();
    expect(await picket(['train', rig.file])).toMatchObject({ code: 0 });
    await rig.waitFor(() => [a, b].every((member) => member.said('a model has changed').length > 0));
    await rig.underLoad(() =>
      rig.waitFor(async () => rowsIn(await rig.delivered()).filter(({ values }) => values.score !== null).length > 40),
    );
    await Promise.all([a.stop(), b.stop()]);
    const endsOf = (rows) => rows.map(({ window }) => Date.parse(window.end));
    const rows = rowsIn(await rig.delivered());
    const [before, after] = [true, false].map((isNull) =>
      endsOf(rows.filter(({ values }) => (values.score === null) === isNull)),
    );
    expect(before.length).toBeGreaterThan(40);
    expect(Math.max(...before)).toBeLessThan(Math.min(...after));
  },
});
