// A whole cluster under seeded faults: processes crash, stop, freeze, drop out of their group and lose their folders,
// connections break before or after a request takes effect, and a partition is added. Its sinks must end with the
// records of one undisturbed process.
import fc from 'fast-check';
import { listPartition, Rig } from '../engine/harness';
import { canonical } from '../engine/model';
import { ruleSets, worlds } from '../engine/worlds';
import { ClusterRig, INPUT } from './rig';

/** How likely a request is to meet a fault. The steps of a commit and of a rebalance matter most. */
const RISKS = { EndTxn: 0.04, Produce: 0.015, InitProducerId: 0.04, JoinGroup: 0.02, SyncGroup: 0.03 };
const OTHER_RISK = 0.002;
const CONNECTION_FAULTS = ['lose the request', 'lose the answer', 'delay the request', 'be slow'];
const GROUP_REQUESTS = ['JoinGroup', 'SyncGroup', 'Heartbeat'];

const finals = (records) => records.filter(({ final, late }) => final !== false && !late);

class Simulation {
  /** What the processes are started with, or undefined while none is to be started. */
  setup = {};
  /** The faults are allowed a few at a time, so that every part of the run gets some, and the run ends. */
  faultsLeft = 0;
  /** The processes that a fault has crashed or stopped. */
  stopping = new Set();
  /** How many thaws, reconnections and restarts are still to come. */
  pending = 0;
  /** The processes that cannot reach the group's coordinator, but can still write. */
  cutOff = new Set();

  constructor(rig) {
    Object.assign(this, { rig, random: rig.random });
    // In some runs the faults come so close together that one hits the recovery from another.
    this.severity = this.random.pick([1, 2, 4]);
    rig.onRequest = (sender, api) => {
      if (this.cutOff.has(sender) && GROUP_REQUESTS.includes(api)) return 'lose the request';
      // A slow takeover gives the old owner time to write while the new owner is starting.
      if (this.cutOff.size > 0 && api === 'InitProducerId' && this.random.chance(0.3)) return 'be slow';
      if (this.faultsLeft === 0 || !this.random.chance(this.severity * (RISKS[api] ?? OTHER_RISK))) return undefined;
      this.faultsLeft--;
      if (this.random.chance(0.4)) this.disturb(sender);
      if (sender.state !== 'running' && this.random.chance(0.7)) return undefined;
      const fault = this.random.pick(CONNECTION_FAULTS);
      rig.kafka.count(fault);
      return fault;
    };
  }

  later(ms, action) {
    this.pending++;
    this.rig.clock.after(ms, () => (this.pending--, action()));
  }

  disturb(victim) {
    const { random, rig } = this;
    if (victim?.state !== 'running' || victim.ended || this.stopping.has(victim)) return;
    const fault = random.pick(['crash', 'stop', 'freeze', 'cut off']);
    rig.kafka.count(fault);
    if (fault === 'cut off') {
      this.cutOff.add(victim);
      return this.later(random.between(7000, 14_000), () => this.cutOff.delete(victim));
    }
    if (fault === 'freeze') {
      victim.freeze();
      // After 8 s the others take over its work, and it comes back as a zombie.
      return this.later(random.pick([300, 7000, 9000, 11_000]) + random.below(1000), () => victim.thaw());
    }
    const { folder } = victim;
    this.stopping.add(victim);
    victim[fault]();
    const replace = () => {
      if (!victim.ended) return this.later(200, replace);
      if (this.setup) rig.start({ ...this.setup, folder: this.damage(folder) });
    };
    this.later(random.pick([1, 500, 3000]), replace);
  }

  /** A folder may be lost, and a power cut may take a cache's last writes, since they are not synced. */
  damage(folder) {
    const { random } = this;
    if (random.chance(0.3)) return new Map();
    if (random.chance(0.3)) for (const writes of folder.values()) writes.length = random.below(writes.length + 1);
    return folder;
  }

  async feed(steps) {
    const { rig, random } = this;
    for (const { event, partition, then, addsPartition } of steps) {
      if (addsPartition) rig.addPartition();
      rig.produce([event], partition);
      if (random.chance(0.15)) this.faultsLeft = this.severity;
      if (then === 'crash') this.disturb(random.pick(rig.live));
      if (then !== 'nothing') await rig.advance(random.pick([5, 30, 150, 600, 1500, 3000]));
    }
  }

  /** Ends the processes that follow the input, and starts others that close every window and then end by themselves. */
  async flush(count) {
    const { rig, random } = this;
    const followers = rig.live;
    const folders = followers.map(({ folder }) => folder);
    for (const each of followers) each[random.chance(0.1) ? 'crash' : 'stop']();
    await this.expectSoon('the processes stop', () => followers.every(({ ended }) => ended));
    this.setup = { mode: 'until-end', flush: true };
    this.faultsLeft = 2;
    for (let i = 0; i < count; i++) rig.start({ ...this.setup, folder: this.damage(folders[i] ?? new Map()) });
    await this.expectSoon('the processes get to the end', () => this.pending === 0 && rig.live.length === 0);
  }

  async expectSoon(what, isTrue) {
    if (!(await this.rig.until(isTrue, 120_000))) throw new Error(`two minutes were not enough for this: ${what}`);
  }
}

/**
 * The last partition may be added during the run. Where its watermark then starts depends on timing, so its events are
 * moved to after all others, where no start makes them late.
 */
function stepsOf({ steps, partitions, padding }, addsPartition) {
  const newest = Math.max(...steps.map(({ event }) => event.t));
  const isMoved = ({ partition }) => addsPartition && partition === partitions - 1;
  const moved = steps.filter(isMoved);
  const shift = newest - Math.min(...moved.map(({ event }) => event.t));
  return steps.map((step) => ({
    ...step,
    event: { ...step.event, t: step.event.t + (isMoved(step) ? shift : 0), padding },
    addsPartition: step === moved[0],
  }));
}

/** The records of one undisturbed process. Its partitions are named as Kafka's, since records' ids depend on that. */
async function runAlone(pipeline, partitions, steps) {
  const alone = new Rig(pipeline, partitions);
  const start = async (host) =>
    alone.inputs.forEach((lines, number) =>
      host.add({ ...listPartition(number, lines, host, `kafka/${INPUT}`), source: INPUT }),
    );
  const source = { start, stop: async () => {} };
  for (const { event, partition } of steps) alone.put([event], partition);
  await alone.start({ source });
  await alone.advance(1000);
  const beforeFlush = [...alone.records];
  await alone.restart({ source, mode: 'until-end', flush: true });
  await alone.engine.done;
  return { beforeFlush, afterFlush: alone.records };
}

function expectSame(sink, received, expected) {
  const missing = canonical(finals(expected));
  const extra = canonical(finals(received)).filter((record) => {
    const at = missing.indexOf(record);
    if (at >= 0) missing.splice(at, 1);
    return at < 0;
  });
  if (missing.length + extra.length === 0) return;
  const lines = [...missing.slice(0, 5).map((text) => `- ${text}`), ...extra.slice(0, 5).map((text) => `+ ${text}`)];
  throw new Error(
    `the ${sink} sink lacks ${missing.length} records, and has ${extra.length} too many\n${lines.join('\n')}`,
  );
}

/** The Kafka sink has each record once. The function sink may get a batch again, but only with the same records. */
function expectRecords(rig, records) {
  expectSame('Kafka', rig.records, records);
  const batches = new Map(rig.deliveries.map(({ batchId, records }) => [batchId, records]));
  for (const { batchId, records } of rig.deliveries) expect(records).toEqual(batches.get(batchId));
  expectSame('function', [...batches.values()].flat(), records);
}

/** Throws, with the seed, if the cluster goes wrong. Returns what happened how often, and a digest of all requests. */
export async function simulate(seed) {
  const shapes = fc.record({
    processes: fc.integer({ min: 2, max: 3 }),
    shards: fc.integer({ min: 2, max: 4 }),
    grows: fc.boolean(),
  });
  const arbitrary = fc.tuple(worlds({ long: false, partitions: fc.integer({ min: 2, max: 3 }) }), ruleSets, shapes);
  const [[world, rules, { processes, shards, grows }]] = fc.sample(arbitrary, { seed, numRuns: 1, unbiased: true });
  const steps = stepsOf(world, grows);
  const time = { field: 't', format: 'ms', watermark: `${world.watermark}ms`, idle: 'never' };

  const { beforeFlush, afterFlush } = await runAlone({ time, rules }, world.partitions, steps);

  const rig = new ClusterRig(
    { time, rules, cluster: { shards }, flow: { max_batch: world.batch }, state: { max_actors: world.actors } },
    { seed, partitions: world.partitions - steps.filter(({ addsPartition }) => addsPartition).length },
  );
  const simulation = new Simulation(rig);
  try {
    simulation.faultsLeft = 1;
    for (let i = 0; i < processes; i++) rig.start();
    await rig.advance(rig.random.pick([0, 2000, 2000]));
    await simulation.feed(steps);

    // The cluster must recover by itself: the restart for the flush would hide a task that is stuck.
    const hasAll = (records) => finals(records).length >= finals(beforeFlush).length;
    const delivered = () => [...new Map(rig.deliveries.map((each) => [each.batchId, each.records])).values()].flat();
    await rig.until(() => hasAll(rig.records) && hasAll(delivered()), 120_000);
    simulation.faultsLeft = 0;
    await simulation.expectSoon('the faults end', () => simulation.pending === 0);
    expectRecords(rig, beforeFlush);

    await simulation.flush(rig.random.between(1, processes));
    expectRecords(rig, afterFlush);
    return { counts: { ...rig.kafka.counts }, history: rig.history.copy().digest('hex') };
  } catch (error) {
    throw new Error(`seed ${seed} (SEED=${seed} RUNS=1): ${error.message}`, { cause: error });
  } finally {
    rig.onRequest = () => undefined;
    simulation.setup = undefined;
    await rig.close();
  }
}
