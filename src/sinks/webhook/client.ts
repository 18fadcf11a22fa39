// A webhook's HTTP requests: their pace, their pauses, and what each answer means.
import * as http from 'node:http';
import * as https from 'node:https';
import { systemClock, type Clock } from '../../base/clock';
import { readAuthority } from '../../base/secrets';
import { Closing } from '../closing';
import type { WebhookOptions } from '../options';
import { excerptOf, MOST_READ, secretsOf } from './excerpt';
import { paceOf, type Pace } from './pace';

/** The statuses that blame the body. Any other status can be fixed at the receiver, so the record must wait. */
const RECORD_FAULTS = [400, 413, 422];
/** The sink waits for a `Retry-After` up to this long, and up to this many times. More than that is an outage. */
const MAX_PAUSE_MS = 10_000;
const MAX_PAUSES = 4;
const MAX_RETRY_AFTER_MS = 3_600_000;
/** By style, the least time between two posts, in ms. */
const GAPS: Record<WebhookOptions['style'], number> = { json: 0, slack: 1000, alertmanager: 0 };

interface Answer {
  status: number;
  retryAfter: string | undefined;
  /** The start of the body. */
  text: string;
}

function adviceFor(status: number): string {
  if (status === 401 || status === 403) return '; check the credentials in its url and headers';
  if (status === 404 || status === 410) return '; check its url';
  return status >= 300 && status < 400 ? '; redirects are not followed, so give the final url' : '';
}

/** The header holds seconds or a date. */
function waitOf(retryAfter: string | undefined, now: number): number | undefined {
  if (retryAfter === undefined) return undefined;
  const ms = /^\d+(\.\d+)?$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - now;
  return Number.isNaN(ms) ? undefined : Math.min(Math.max(ms, 0), MAX_RETRY_AFTER_MS);
}

function answerOf(response: http.IncomingMessage): Promise<Answer> {
  let start = Buffer.alloc(0);
  return new Promise((resolve, reject) => {
    response.on('data', (chunk: Buffer) => {
      if (start.length < MOST_READ) start = Buffer.concat([start, chunk.subarray(0, MOST_READ - start.length)]);
    });
    response.on('error', reject).on('end', () => {
      const { statusCode: status = 0, headers } = response;
      resolve({ status, retryAfter: headers['retry-after'], text: headers['content-encoding'] ? '' : String(start) });
    });
  });
}

export class WebhookClient {
  readonly url: URL;
  private readonly transport: typeof http | typeof https;
  private readonly closing = new Closing();
  private agent: http.Agent | undefined;
  private clock!: Clock;
  private pace!: Pace;

  constructor(private readonly options: WebhookOptions) {
    this.url = new URL(options.url);
    this.transport = this.url.protocol === 'https:' ? https : http;
  }

  async open(clock: Clock): Promise<void> {
    this.clock = clock;
    this.pace = paceOf(clock, this.url.href);
    this.agent = new this.transport.Agent({ keepAlive: true, ca: await readAuthority(this.options.ca) });
  }

  /** Many receivers accept only POST, so the only status that fails the check is 401, for bad credentials. */
  async check(): Promise<void> {
    const answer = await this.request('HEAD', {});
    if (answer.status === 401) throw new Error(this.explain(answer));
  }

  /** Returns the reason if the receiver refuses the body. Throws for an outage. */
  async post(body: string, idempotencyKey: string): Promise<string | undefined> {
    const { pace, clock } = this;
    const headers = { 'content-type': 'application/json', 'idempotency-key': idempotencyKey };
    for (let pauses = 0; ; pauses++) {
      await pace.turn(GAPS[this.options.style], MAX_PAUSE_MS, this.closing);
      const answer = await this.request('POST', headers, body);
      if (answer.status >= 200 && answer.status < 300) return undefined;
      if (RECORD_FAULTS.includes(answer.status)) return `the webhook answered ${this.explain(answer)}`;
      const now = clock.now();
      const wait = waitOf(answer.retryAfter, now);
      if (wait !== undefined) pace.quietUntil = now + wait;
      if (wait === undefined || wait > MAX_PAUSE_MS || pauses === MAX_PAUSES) throw new Error(this.explain(answer));
    }
  }

  close(): void {
    this.closing.close();
    this.agent?.destroy();
  }

  private explain({ status, text }: Answer): string {
    const said = excerptOf(text, secretsOf(this.url, this.options.headers));
    return `${`status ${status} ${http.STATUS_CODES[status] ?? ''}`.trim()}${said && ` (${said})`}${adviceFor(status)}`;
  }

  private request(method: string, own: http.OutgoingHttpHeaders, body?: string): Promise<Answer> {
    const headers = { 'user-agent': 'picket', ...own, ...this.options.headers };
    const attempt = (): Promise<Answer> =>
      new Promise((resolve, reject) => {
        const request = this.transport.request(this.url, { method, headers, agent: this.agent }, (response) =>
          resolve(answerOf(response)),
        );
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
}
