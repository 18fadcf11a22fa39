// The whole engine under seeded faults: crashes at each step of the commit, power cuts, failing sinks, disorder and
// evicted actors. Its sinks must end with the records of an undisturbed run.
import fc from 'fast-check';
import { FatalError } from '../../../src/base/errors';
import { Random } from '../../../src/base/random';
import { recordsOf } from '../../../src/rules/records/record';
import { MemoryStore } from '../../../src/store/memory';
import { Rig } from './harness';
import { canonical } from './model';
import { ruleSets, worlds } from './worlds';

/** The faults stop after so many, so that every run ends. */
const MOST_FAULTS = 40;

/** A disk that keeps unsynced writes only until the power goes. */
class Disk extends MemoryStore {
  /** For each write since the last synced one, what it replaced. */
  unsynced = [];

  apply(changed, sync) {
    this.unsynced.push(changed.map(([key]) => [key, this.entries.get(key)]));
    this.set(changed);
    if (sync) this.unsynced = [];
  }

  set(changed) {
    for (const [key, value] of changed) {
      if (value) this.entries.set(key, value);
      else this.entries.delete(key);
    }
  }

  losePower(random) {
    for (const replaced of this.unsynced.splice(random.below(this.unsynced.length + 1)).reverse()) this.set(replaced);
  }
}

class Simulation {
  disk = new Disk();
  faults = 0;
  /** Whatever an engine does after it has crashed must not count. */
  life = { over: false };
  /** One stores its offset with its records; one upserts by id and version; one takes whatever it is given. */
  destinations = { transactional: { records: [], offset: 0 }, upserting: new Map(), plain: new Map() };
  /** Every version of a batch that left the process, by its number. */
  batches = new Map();

  constructor(rig, seed, sabotage) {
    Object.assign(this, { rig, sabotage, random: new Random(seed) });
  }

  chance(share) {
    return this.faults < MOST_FAULTS && this.random.chance(share) && ++this.faults;
  }

  /** A point where the process may die. */
  point(life, share) {
    if (this.chance(share)) life.over = true;
    if (life.over) throw new FatalError('crashed');
  }

  storeFor(life) {
    const { disk } = this;
    const write = async (changed, sync) => {
      this.point(life, 0.02);
      if (this.random.chance(0.5)) await new Promise(setImmediate);
      this.point(life, 0);
      disk.apply(changed, sync);
      this.point(life, 0.02);
    };
    const changes = () => {
      const changed = [];
      return {
        put: (key, value) => (this.point(life, 0.002), changed.push([key.toString('latin1'), Buffer.from(value)])),
        delete: (key) => changed.push([key.toString('latin1'), undefined]),
        write: (sync) => this.sabotage(write, changed, sync),
      };
    };
    return {
      get: (key) => disk.get(key),
      keys: (...args) => disk.keys(...args),
      changes,
      clear: (key) => disk.clear(key),
      close: async () => {},
    };
  }

  sinksFor(life) {
    const { transactional, upserting, plain } = this.destinations;
    const keep = {
      transactional: (records, { sequence }) => (
        transactional.records.push(...records),
        (transactional.offset = sequence)
      ),
      upserting(records, { version }) {
        for (const record of records)
          if (!(upserting.get(record.id)?.version > version)) upserting.set(record.id, { record, version });
      },
      plain(records, { sequence }) {
        for (const record of records) plain.set(record.id, record);
        this.batches.set(sequence, [...(this.batches.get(sequence) ?? []), JSON.stringify(records)]);
      },
    };
    const step = () => {
      this.point(life, 0.02);
      if (this.chance(0.05)) throw new Error('the sink is down');
    };
    return Object.keys(keep).map((name) => ({
      name,
      wants: () => true,
      create: async () => ({
        open: async () => (step(), name === 'transactional' ? transactional.offset : undefined),
        write: async (deliveries) => {
          step();
          for (const delivery of deliveries) keep[name].call(this, recordsOf(delivery.records), delivery);
          step();
          return [];
        },
        close: async () => {},
      }),
    }));
  }

  async boot(setup) {
    this.life.over = true;
    await this.rig.kill();
    if (this.random.chance(0.5)) this.disk.losePower(this.random);
    this.life = { over: false };
    await this.rig.start({ store: this.storeFor(this.life), sinkFactories: this.sinksFor(this.life), ...setup });
  }

  /** Does the work, starting the process again as often as it dies. */
  async survive(work, setup = {}, reboot = false) {
    for (let dead = reboot; ; dead = true) {
      try {
        if (dead) await this.boot(setup);
        return await work();
      } catch (error) {
        if (error.message !== 'crashed') throw error;
      }
    }
  }
}

const whole = (write, changed, sync) => write(changed, sync);

/** Throws, with the seed, if a sink ends with anything but the undisturbed run's records. `sabotage` may break the commit. */
export async function simulate(seed, sabotage = whole) {
  const [[world, rules]] = fc.sample(fc.tuple(worlds({ long: false }), ruleSets), { seed, numRuns: 1 });
  const time = { field: 't', format: 'ms', watermark: `${world.watermark}ms`, idle: 'never' };
  const calm = new Rig({ time, rules }, world.partitions);
  const rig = new Rig(
    { time, rules, flow: { max_batch: world.batch }, state: { max_actors: world.actors } },
    world.partitions,
  );
  const simulation = new Simulation(rig, seed, sabotage);
  try {
    await simulation.survive(() => {}, {}, true);
    for (const { event, partition, then } of world.steps) {
      for (const each of [calm, rig]) each.put([{ ...event, padding: world.padding }], partition);
      if (then !== 'nothing') await simulation.survive(() => rig.advance(150), {}, then === 'crash');
    }
    let done = false;
    const finish = async () => {
      rig.engine.done.then(
        () => (done = true),
        () => {},
      );
      while (!done) await rig.advance(1000);
    };
    await simulation.survive(finish, { mode: 'until-end', flush: true }, true);
    await calm.flush();

    const { transactional, upserting, plain } = simulation.destinations;
    const finals = (records) => canonical(records.filter(({ final, late }) => final !== false && !late));
    const expected = finals(calm.records);
    expect(finals(transactional.records)).toEqual(expected);
    expect(canonical([...upserting.values()].map(({ record }) => record).filter(({ late }) => !late))).toEqual(
      expected,
    );
    expect(finals([...plain.values()])).toEqual(expected);
    expect([...simulation.batches.values()].filter((versions) => new Set(versions).size > 1)).toEqual([]);
    return simulation.faults;
  } catch (error) {
    await rig.kill();
    throw new Error(`seed ${seed} (SEED=${seed} RUNS=1): ${error.message}`, { cause: error });
  }
}
