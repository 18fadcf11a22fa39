// What the Kafka tests stand on: topics, kcat as a second opinion, a fake engine, and a proxy to cut.
import { execFile } from 'node:child_process';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kafka, logLevel } from 'kafkajs';
import { systemClock } from '../../src/base/clock';
import { kafkaSourceSchema, parseAddress } from '../../src/io/kafka/options';
import { KafkaSource } from '../../src/sources/kafka';
import { messagesOf } from '../io/kafka/batches';
import { KAFKA, unique } from './servers';
import { testProblems } from '../support/problems';

process.env.KAFKAJS_NO_PARTITIONER_WARNING = '1';
export const kafka = new Kafka({
  brokers: KAFKA.split(','),
  logLevel: logLevel.NOTHING,
  retry: { initialRetryTime: 20, retries: 10 },
});
export const admin = kafka.admin();

const topics = [];
const cleanUps = [];
export const afterTest = (cleanUp) => cleanUps.push(cleanUp);

beforeAll(() => admin.connect());
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});
afterAll(async () => {
  const existing = await admin.listTopics();
  await admin.deleteTopics({ topics: topics.filter((topic) => existing.includes(topic)) });
  await admin.disconnect();
});

export function topicName() {
  topics.push(unique('kafka-test'));
  return topics.at(-1);
}

export async function makeTopic(numPartitions = 1, settings = {}, topic = topicName()) {
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
  await admin.createTopics({ topics: [{ topic, numPartitions, configEntries }], waitForLeaders: false });
  await until(() => admin.fetchTopicOffsets(topic).catch(() => false));
  return topic;
}

export async function until(condition) {
  for (const deadline = Date.now() + 30_000; !(await condition()); await sleep(10)) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`);
  }
}

function kcat(args, input = '') {
  return new Promise((resolve, reject) => {
    const done = (error, output) => (error ? reject(error) : resolve(output));
    execFile('kcat', ['-b', KAFKA, ...args], { maxBuffer: 1 << 28 }, done).stdin.end(input);
  });
}

/** Each line is a value, or `key<tab>value`. */
export const produce = (topic, lines, ...flags) =>
  kcat(['-P', '-t', topic, '-K', '\t', ...flags], `${lines.join('\n')}\n`);

const inOrder = (messages) => messages.toSorted((a, b) => a.partition - b.partition || a.offset - b.offset);

/** The topic's committed messages, but for tombstones. */
export async function kcatView(topic, isolation = 'read_committed') {
  const settings = [`isolation.level=${isolation}`, 'check.crcs=true', 'fetch.wait.max.ms=10'];
  const output = await kcat(['-C', '-t', topic, '-e', '-q', '-J', ...settings.flatMap((it) => ['-X', it])]);
  const messages = output
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
    .map(({ partition, offset, ts, key, payload }) => ({ partition, offset, time: ts, key, value: payload }));
  return inOrder(messages.filter(({ value }) => value !== null));
}

/** For waits that a test need not sit through. */
export const hurriedClock = {
  now: () => Date.now() * 20,
  after: (ms, callback) => systemClock.after(ms / 20, callback),
};

export function recordingLog() {
  const lines = [];
  const at = (level) => (fields, message) => lines.push({ level, fields, message });
  const warnings = () => lines.filter(({ level }) => level === 'warn').map(({ message }) => message);
  return { lines, warnings, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** A source with an engine that reads whatever it is woken for, but from the partitions in `paused`. */
export function reader(options, hostOptions = {}) {
  const source = new KafkaSource(kafkaSourceSchema.parse({ type: 'kafka', brokers: KAFKA, ...options }));
  const [partitions, read, failures, paused] = [[], [], [], new Set()];
  const drain = () => {
    for (const partition of partitions.filter(({ number }) => !paused.has(number))) {
      for (let chunk; (chunk = partition.peek()); partition.consume(chunk.count - chunk.next, false)) {
        for (const message of messagesOf(chunk)) read.push({ partition: partition.number, ...message });
      }
    }
  };
  const log = recordingLog();
  const host = {
    pipeline: unique('pipeline'),
    storeId: unique('store'),
    clock: systemClock,
    log,
    problems: testProblems(log),
    mode: 'follow',
    flush: false,
    saved: new Map(),
    add: (partition) => partitions.push(partition),
    forget: jest.fn(),
    wake: () => setImmediate(drain),
    fail: (error) => failures.push(error),
    ...hostOptions,
  };
  afterTest(() => source.stop());
  return {
    ...{ source, host, partitions, read, failures, paused, log: host.log },
    start: () => source.start(host),
    values: () => inOrder(read).map(({ value }) => value),
    messages: () => inOrder(read),
    positions: () => new Map(partitions.map((partition) => [partition.id, partition.position()])),
    reaches: (status) => until(() => partitions.every((partition) => partition.status() === status)),
  };
}

export async function replay(options, hostOptions = {}) {
  const run = reader(options, { mode: 'replay', ...hostOptions });
  await run.start();
  await run.reaches('finished');
  return run;
}

/**
 * Stands between a client and a single broker, and puts its own port in the broker's replies.
 * `onRequest(apiKey, frame)` may answer 'drop' to lose a request, or 'mute' to lose its reply. All connections together
 * send `bytesPerSecond`. `versions` has, by API key, the newest version to admit to, or -1 to hide the request.
 */
export async function proxy({ bytesPerSecond = Infinity, versions = {} } = {}) {
  const [API_VERSIONS, UNUSED_KEY, PIECE] = [18, 999, 8192];
  let freeAt = 0;
  const carry = async (bytes) => {
    for (let at = 0; at < bytes; at += PIECE) {
      freeAt = Math.max(freeAt, Date.now()) + (1000 * Math.min(PIECE, bytes - at)) / bytesPerSecond;
      await sleep(freeAt - Date.now());
    }
  };
  const { host, port } = parseAddress(KAFKA.split(',')[0]);
  const sockets = new Set();
  const addressOf = (number) => Buffer.concat([Buffer.from(host), Buffer.of(0, 0, number >> 8, number & 255)]);
  const frames = (socket, take) => {
    let held = Buffer.alloc(0);
    socket.on('data', (data) => {
      held = Buffer.concat([held, data]);
      for (let size; held.length >= 4 && held.length >= (size = 4 + held.readInt32BE(0)); held = held.subarray(size)) {
        take(held.subarray(0, size));
      }
    });
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (self.down) return client.destroy();
    const broker = connect({ host, port, noDelay: true });
    let muted = false;
    let sending = Promise.resolve();
    const versionRequests = new Set();
    for (const socket of [client, broker]) {
      sockets.add(socket);
      socket.on('error', () => {}).on('close', () => [client, broker].forEach((it) => it.destroy()));
    }
    frames(client, (frame) => {
      const verdict = self.onRequest(frame.readInt16BE(4), frame);
      if (frame.readInt16BE(4) === API_VERSIONS) versionRequests.add(frame.readInt32BE(8));
      muted ||= verdict === 'mute';
      if (verdict === 'drop') return;
      if (bytesPerSecond === Infinity) broker.write(frame);
      else sending = sending.then(() => broker.destroyed || carry(frame.length).then(() => broker.write(frame)));
    });
    frames(broker, (frame) => {
      for (let i = 0; versionRequests.has(frame.readInt32BE(4)) && i < frame.readInt32BE(10); i++) {
        const newest = versions[frame.readInt16BE(14 + 6 * i)];
        if (newest < 0) frame.writeInt16BE(UNUSED_KEY, 14 + 6 * i);
        if (newest >= 0) frame.writeInt16BE(newest, 18 + 6 * i);
      }
      const at = frame.indexOf(addressOf(port));
      if (at >= 0) addressOf(server.address().port).copy(frame, at);
      if (!muted) client.write(frame);
    });
  });
  await new Promise((resolve) => server.listen(0, host, resolve));
  const self = {
    address: `${host}:${server.address().port}`,
    down: false,
    onRequest: () => 'pass',
    cut() {
      self.down = true;
      for (const socket of sockets) socket.destroy();
    },
  };
  afterTest(() => new Promise((resolve) => server.close(resolve) && self.cut()));
  return self;
}
