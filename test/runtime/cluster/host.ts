// What one simulated process has around it: a clock, sockets to Kafka and a state folder. All three can freeze or die.
import { MemoryStore } from '../../../src/store/memory';

/** By name. A process has its host's name in its broker's address and in its folder's path, and so the fakes find the host. */
const hosts = new Map();
const ROOT = '/simulated/';

export class Host {
  /** 'running', 'frozen' or 'dead'. */
  state = 'running';
  /** What has come due while it is frozen. */
  postponed = [];
  links = new Set();

  /** `folder` has, by a cache's path, every write to that cache. It outlasts the process. */
  constructor(rig, name, folder) {
    Object.assign(this, { rig, name, folder, broker: `${name}.invalid`, dir: ROOT + name });
    hosts.set(name, this);
  }

  clock = {
    now: () => this.rig.clock.now(),
    after: (ms, callback) => {
      let cancelled = false;
      const cancel = this.rig.clock.after(ms, () => this.run(() => cancelled || callback()));
      return () => ((cancelled = true), cancel());
    },
  };

  /** Everything that wakes the process goes through here. */
  run(callback) {
    if (this.state === 'frozen') this.postponed.push(callback);
    else callback();
  }

  freeze() {
    if (this.state === 'running') this.state = 'frozen';
  }

  thaw() {
    if (this.state !== 'frozen') return;
    this.state = 'running';
    this.runPostponed();
  }

  /** The process's code runs on until it has ended, but reaches neither Kafka nor its folder. */
  die() {
    this.state = 'dead';
    this.folder = new Map();
    for (const link of this.links) link.close();
    this.runPostponed();
  }

  /** A process that wakes up may hear of its timers and sockets in any order. */
  runPostponed() {
    for (const callback of this.postponed.splice(0)) this.clock.after(this.rig.random.below(3), callback);
  }

  forget() {
    hosts.delete(this.name);
  }
}

/** Stands in for the `Link` of src/io/kafka. As on a socket, the broker takes its requests one by one, in order. */
export class SimulatedLink {
  closed = false;
  /** Rejects each request that has no answer yet. */
  waiting = new Set();
  queue = Promise.resolve();
  /** After a fault no answer comes back. After a lost request no later request arrives either. */
  broken = false;
  lost = false;

  constructor({ host }) {
    this.host = hosts.get(host.replace('.invalid', ''));
  }

  throttledFor = 0;
  newestVersion = () => Infinity;
  require() {}

  async open() {
    this.host.links.add(this);
    if (this.host.state === 'dead') this.close();
    if (this.closed) throw closedError();
  }

  async send({ request, response }) {
    const { buffer } = await request.encode();
    return response.decode(await this.call(request.apiName, buffer));
  }

  call(api, request) {
    if (this.closed) return Promise.reject(closedError());
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      this.queue = this.queue.then(() => this.carry(api, request, resolve, reject));
    });
  }

  /** A request that was sent still arrives after its link is closed. */
  async carry(api, request, resolve, reject) {
    const { host } = this;
    const { kafka, clock, random } = host.rig;
    const sleep = (ms) => new Promise((wake) => clock.after(ms, wake));
    await sleep(kafka.latency());
    const fault = host.rig.arrive(host, api, request);
    if (fault && fault !== 'be slow') {
      host.run(() => this.close());
      this.broken = true;
    }
    if (fault === 'lose the request') this.lost = true;
    if (this.lost) return;
    if (fault === 'delay the request' || fault === 'be slow') await sleep(random.between(100, 3000));
    const settle = await kafka.answer(api, request, host.broker).then(
      (reply) => () => resolve(reply),
      (error) => (error.isRefusal || host.rig.failures.push(error), () => reject(error)),
    );
    if (!this.broken) host.clock.after(kafka.latency(), () => this.waiting.delete(reject) && settle());
  }

  close() {
    this.closed = true;
    this.host.links.delete(this);
    for (const reject of this.waiting) reject(closedError());
    this.waiting.clear();
  }
}

const closedError = () => new Error('Cannot reach Kafka: the connection was closed');

export const isSimulatedPath = (path) => String(path).startsWith(ROOT);

function locate(path) {
  const [name, ...rest] = path.slice(ROOT.length).split('/');
  return { host: hosts.get(name), inside: rest.join('/') };
}

/** Stands in for `readdir`. */
export async function listFolder(path) {
  const { host, inside } = locate(path);
  const below = [...host.folder.keys()].filter((cache) => cache.startsWith(`${inside}/`));
  return below.map((cache) => cache.slice(inside.length + 1));
}

/** Stands in for the `openCache` of src/store/level. A write takes time, so a process can die before it is done. */
export async function openCache(path, isUsable) {
  const { host, inside } = locate(path);
  const store = new MemoryStore();
  const apply = (changed) => {
    for (const [key, value] of changed) {
      if (value) store.entries.set(key, value);
      else store.entries.delete(key);
    }
  };
  host.folder.get(inside)?.forEach(apply);
  if (!isUsable(store)) {
    store.entries.clear();
    host.folder.set(inside, []);
  } else host.rig.kafka.count('cache used');
  store.changes = () => {
    const changed = [];
    return {
      put: (key, value) => void changed.push([key.toString('latin1'), Buffer.from(value)]),
      delete: (key) => void changed.push([key.toString('latin1'), undefined]),
      async write() {
        await new Promise((resolve) => host.clock.after(host.rig.kafka.latency(), resolve));
        apply(changed);
        host.folder.get(inside)?.push(changed);
      },
    };
  };
  return store;
}
