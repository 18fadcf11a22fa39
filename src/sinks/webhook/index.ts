// The webhook sink: one POST for each record, in order. The URL's path and the headers are treated as secrets.
import * as http from 'node:http';
import * as https from 'node:https';
import { digest } from '../../base/bytes';
import { systemClock, type Clock } from '../../base/clock';
import { passwordsIn, readAuthority, redacted } from '../../base/secrets';
import { INDEX_WIDTH, linesOf, TAG } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import { Closing } from '../closing';
import { deliveryCursorOf, type DeliveryCursor } from '../delivery-cursor';
import type { WebhookOptions } from '../options';
import type { Delivery, Sink, SinkContext } from '../sink';
import { STYLES } from './styles';

/** The statuses that blame the body. Any other status can be fixed at the receiver, so the record must wait. */
const RECORD_FAULTS = [400, 413, 422];
/** The sink waits for a `Retry-After` up to this long, and up to this many times. More than that is an outage. */
const MAX_PAUSE_MS = 10_000;
const MAX_PAUSES = 4;
const MAX_RETRY_AFTER_MS = 3_600_000;

interface Answer {
  status: number;
  retryAfter: string | undefined;
}

/** Leaves out the receiver's own text, which could repeat the URL or a header. */
function explain(status: number): string {
  const text = `status ${status} ${http.STATUS_CODES[status] ?? ''}`.trim();
  if (status === 401 || status === 403) return `${text}; check the credentials in its url and headers`;
  if (status === 404 || status === 410) return `${text}; check its url`;
  return status >= 300 && status < 400 ? `${text}; redirects are not followed, so give the final url` : text;
}

/** The header holds seconds or a date. */
function waitOf(retryAfter: string | undefined, now: number): number | undefined {
  if (retryAfter === undefined) return undefined;
  const ms = /^\d+(\.\d+)?$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - now;
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(ms, 0), MAX_RETRY_AFTER_MS);
}

export class WebhookSink implements Sink {
  private readonly url: URL;
  private readonly transport: typeof http | typeof https;
  private readonly closing = new Closing();
  private agent: http.Agent | undefined;
  private clock!: Clock;
  private cursor!: DeliveryCursor;

  constructor(private readonly options: WebhookOptions) {
    this.url = new URL(options.url);
    this.transport = this.url.protocol === 'https:' ? https : http;
  }

  open({ clock, storeId }: SinkContext): Promise<void> {
    this.clock = clock;
    this.cursor = deliveryCursorOf(this.options, storeId);
    return this.guarded(async () => {
      const ca = await readAuthority(this.options.ca);
      this.agent = new this.transport.Agent({ keepAlive: true, ca });
    });
  }

  /** Many receivers accept only POST, so the only status that fails the check is 401, for bad credentials. */
  async check(context: SinkContext): Promise<void> {
    await this.open(context);
    await this.guarded(async () => {
      const { status } = await this.request('HEAD', {});
      if (status === 401) throw new Error(explain(status));
    });
  }

  write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const { cursor } = this;
    return this.guarded(async () => {
      if (this.clock.now() < cursor.quietUntil) {
        throw new Error(`it asked for a pause until ${new Date(cursor.quietUntil).toISOString()}`);
      }
      for (const { sequence, records } of deliveries) {
        for (const [at, record] of linesOf(records).entries()) {
          if (cursor.covers(sequence, at)) continue;
          const { severity } = records.tags[records.index[at * INDEX_WIDTH + TAG]];
          cursor.advance(sequence, at, await this.post(record, STYLES[this.options.style](record, severity)));
        }
      }
      return cursor.finish();
    });
  }

  async close(): Promise<void> {
    this.closing.close();
    this.agent?.destroy();
  }

  private async post(record: string, body: string): Promise<Refusal | undefined> {
    // The id alone is not enough: the updates of one row share an id, but they are not repeats.
    const key = digest(record, 32);
    const headers = { 'content-type': 'application/json', 'idempotency-key': key };
    for (let pauses = 0; ; pauses++) {
      const { status, retryAfter } = await this.request('POST', headers, body);
      if (status >= 200 && status < 300) return undefined;
      if (RECORD_FAULTS.includes(status)) return { record, reason: `the webhook answered ${explain(status)}` };
      const wait = waitOf(retryAfter, this.clock.now());
      if (wait === undefined) throw new Error(explain(status));
      if (wait > MAX_PAUSE_MS || pauses === MAX_PAUSES) {
        this.cursor.quietUntil = this.clock.now() + wait;
        throw new Error(explain(status));
      }
      await this.closing.pause(this.clock, wait);
    }
  }

  private request(method: string, own: http.OutgoingHttpHeaders, body?: string): Promise<Answer> {
    const headers = { 'user-agent': 'picket', ...own, ...this.options.headers };
    const attempt = (): Promise<Answer> =>
      new Promise((resolve, reject) => {
        const request = this.transport.request(this.url, { method, headers, agent: this.agent }, (response) => {
          const answer = { status: response.statusCode ?? 0, retryAfter: response.headers['retry-after'] };
          response.on('error', reject).on('end', () => resolve(answer));
          response.resume();
        });
        request.on('error', (error: NodeJS.ErrnoException) => {
          // The receiver may close an idle connection just as it is used again.
          const stale = request.reusedSocket && error.code === 'ECONNRESET' && !this.closing.signal.aborted;
          if (stale) resolve(attempt());
          else reject(error);
        });
        request.end(body);
      });
    // The server is real, so the time-out uses the real clock, whatever clock the pipeline has.
    return this.closing.within(systemClock, this.options.timeout, attempt);
  }

  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    return action().catch((error: unknown) => {
      throw new Error(`the webhook at ${this.url.origin}: ${redacted(error, passwordsIn(this.url))}`);
    });
  }
}
