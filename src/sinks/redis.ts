// The Redis sink: the latest record for each key, as JSON text. A retry keeps the order, so its result is the same.
import { createClient } from '@redis/client';
import { systemClock } from '../base/clock';
import { MIB } from '../base/limits';
import { passwordsIn, redacted } from '../base/secrets';
import { linesOf } from '../rules/records/batch';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import type { RedisOptions } from './options';
import type { Delivery, Sink } from './sink';
import { fieldsOf, keyMaker } from './template';

const TIMEOUT_MS = 30_000;
/** The most commands under way at once. */
const MAX_COMMANDS = 1000;
/** The settings that limit a value's size. Neither can be set below SMALLEST_LIMIT. */
const SIZE_LIMITS = ['proto-max-bulk-len', 'client-query-buffer-limit'];
const SMALLEST_LIMIT = MIB;
/** Room for the key and the rest of the command. */
const COMMAND_BYTES = 1024;

export class RedisSink implements Sink {
  private readonly closing = new Closing();
  private readonly client;
  private readonly keyOf;

  constructor(private readonly options: RedisOptions) {
    this.keyOf = keyMaker(options.key);
    this.client = createClient({
      url: options.url,
      // Servers before Redis 6 support no other protocol.
      RESP: 2,
      disableOfflineQueue: true,
      socket: { reconnectStrategy: false, signal: this.closing.signal },
    });
    // A connection that is lost while idle fails the next command.
    this.client.on('error', () => {});
  }

  open(): Promise<void> {
    return this.guarded(async () => {
      await this.client.connect();
      await this.client.sendCommand(['PING']);
    });
  }

  check(): Promise<void> {
    return this.open();
  }

  /** Redis takes any text that is not too large. */
  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const latest = new Map<string, string>();
    const refusals: Refusal[] = [];
    let limit: { name: string; bytes: number } | undefined;
    for (const { records } of deliveries) {
      for (const record of linesOf(records)) {
        const bytes = Buffer.byteLength(record) + COMMAND_BYTES;
        if (bytes > SMALLEST_LIMIT && bytes > (limit ??= await this.sizeLimit()).bytes)
          refusals.push({ record, reason: `the record is too large for Redis's ${limit.name}, ${limit.bytes} bytes` });
        else latest.set(this.keyOf(fieldsOf(record)), record);
      }
    }
    const { ttl } = this.options;
    const expiry = ttl === undefined ? [] : ['PX', String(Math.ceil(ttl))];
    const commands = Array.from(latest, ([key, record]) => ['SET', key, record, ...expiry]);
    for (let at = 0; at < commands.length; at += MAX_COMMANDS) {
      const some = commands.slice(at, at + MAX_COMMANDS);
      await this.guarded(() => Promise.all(some.map((command) => this.client.sendCommand(command))));
    }
    return refusals;
  }

  async close(): Promise<void> {
    if (this.client.isOpen) this.client.destroy();
    this.closing.close();
  }

  /** Redis closes the connection at a value that is too large, which looks like an outage. So ask beforehand. */
  private async sizeLimit(): Promise<{ name: string; bytes: number }> {
    let least = { name: '', bytes: Infinity };
    for (const name of SIZE_LIMITS) {
      // A hosted Redis may forbid CONFIG.
      const reply = await this.guarded(() =>
        this.client.sendCommand<string[]>(['CONFIG', 'GET', name]).catch(() => []),
      );
      if (Number(reply[1]) < least.bytes) least = { name, bytes: Number(reply[1]) };
    }
    return least;
  }

  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    return this.closing.within(systemClock, TIMEOUT_MS, action).catch((error: unknown) => {
      const url = new URL(this.options.url);
      const message = redacted(error, passwordsIn(url));
      const advice = /WRONGPASS|NOAUTH|\bAUTH\b/.test(message) ? '; check the user and password in its url' : '';
      throw new Error(`Redis at ${url.host}: ${message}${advice}`);
    });
  }
}
