import { existsSync, readdirSync } from 'node:fs';
import { contextWith } from './deliveries';
import { sinkSchema } from '../../src/sinks/options';
import { ParquetSink } from '../../src/sinks/parquet';
import { preparePipeline } from '../../src/plan/prepare';
import { sinkFactoriesOf } from '../../src/runtime/sink-factories';
import { ARCHIVE, eventsIn, filesIn } from '../io/parquet/lake';
import { at, Rig } from '../runtime/engine/harness';
import { scratch } from '../support/scratch';

const events = (from, count) =>
  Array.from({ length: count }, (_, i) => ({ '@timestamp': at((from + i) * 30_000), n: from + i }));
const numbersIn = async (lake) => (await eventsIn(lake)).map(({ n }) => n);

/** `beforeStep` is called before each change to the lake. */
function lakeRig(more = {}, beforeStep = () => {}, pipeline = {}) {
  const lake = scratch()('lake');
  const rig = new Rig({ ...ARCHIVE, time: { max_future: '1000d' }, ...pipeline });
  const [factory] = sinkFactoriesOf(
    preparePipeline({ ...ARCHIVE, sinks: { type: 'parquet', path: lake, ...more } }).options,
  );
  const create = async () => {
    const sink = await factory.create();
    for (const step of ['put', 'move', 'remove']) {
      const work = sink.volume[step].bind(sink.volume);
      sink.volume[step] = async (...args) => (beforeStep(rig), work(...args));
    }
    return sink;
  };
  rig.sinkFactories = [{ ...factory, create }];
  return { rig, lake };
}

test('nothing shows until the time is up, which a restart does not delay; a stop finishes the files', async () => {
  const { rig, lake } = lakeRig();
  await rig.start();
  await rig.send(events(0, 1));
  await rig.advance(400_000);
  await rig.restart();
  await rig.send(events(1, 1));
  expect([existsSync(lake), rig.engine.status().sinks[0].backlog]).toEqual([false, 0]);
  await rig.advance(200_000);
  expect([filesIn(lake).length, await numbersIn(lake), rig.stored('o')]).toEqual([1, [0, 1], []]);
  await rig.send(events(2, 1));
  await rig.engine.stop();
  expect(await numbersIn(lake)).toEqual([0, 1, 2]);
});

test.each([
  ['their size', { roll: '20KB' }, {}],
  ['the outbox filling', {}, { state: { max_outbox: '100KB' } }],
])('files are finished early by %s', async (_, more, pipeline) => {
  const { rig, lake } = lakeRig(more, undefined, pipeline);
  await rig.start();
  for (let i = 0; i < 10; i++) await rig.send(Array.from({ length: 300 }, (_, n) => ({ '@timestamp': at(i), n })));
  expect([filesIn(lake).length > 0, filesIn(lake).length < 10, rig.engine.counters.read]).toEqual([true, true, 3000]);
  await rig.kill();
});

test.each(['a crash', 'an outage'])('%s at any step leaves each record there once, and no leftovers', async (fault) => {
  let steps = Infinity;
  for (let failAt = 1; failAt <= steps; failAt++) {
    let step = 0;
    const { rig, lake } = lakeRig({ roll: '1s' }, (rig) => {
      if (++step !== failAt) return;
      if (fault === 'a crash') rig.engine.fail(new Error('killed'));
      throw new Error('the disk is gone');
    });
    await rig.start();
    for (const from of [0, 5]) {
      await rig.send(events(from, 5));
      await rig.advance(2000).catch(() => rig.restart());
    }
    await rig.flush();
    expect(await numbersIn(lake)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect(readdirSync(`${lake}/.staging`)).toEqual([expect.stringMatching(/\.done$/)]);
    if (step < failAt) steps = 0;
  }
});

test('a store from a backup does not write its unsent records again', async () => {
  const { rig, lake } = lakeRig();
  await rig.start();
  await rig.send(events(0, 2));
  const backup = new Map(rig.store.entries);
  await rig.engine.stop();
  rig.store.entries = backup;
  await rig.flush();
  expect(await numbersIn(lake)).toEqual([0, 1]);
});

test('a finished file that is gone before its rename is a problem', async () => {
  const sink = new ParquetSink(sinkSchema.parse({ type: 'parquet', path: scratch()('lake') }));
  const context = contextWith({ version: 1, sequence: 1, moves: [['.staging/gone', 'rule=raw/a.parquet']] });
  await sink.open(context).finally(() => sink.close());
  expect(context.problems.list()).toMatchObject([{ kind: 'lake_file_missing', cause: expect.stringMatching('gone') }]);
});
