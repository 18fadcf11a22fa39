// A pipeline's HTTP routes: the dashboard, its data, the metrics and the health checks.
import { readdir, readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { extname, join } from 'node:path';
import type { Clock } from '../base/clock';
import type { Log } from '../base/log';
import type { HttpOptions } from '../config/http-schema';
import type { Prepared } from '../plan/prepare';
import type { SealedBatch } from '../rules/records/sealed';
import type { HealthReport } from '../runtime/status/health';
import type { Progress } from '../runtime/status/progress';
import type { Monitored } from '../runtime/status/status';
import { refusalOf } from './access';
import { Metrics } from './metrics';
import { listen, plain, type Answer, type Listener } from './server';
import { Watch } from './watch';

/** This path leads to the same folder from src/ and from dist/. */
const PAGES = join(__dirname, '../../dist/dashboard');
const TYPES = new Map(
  Object.entries({ '.html': 'text/html', '.css': 'text/css', '.js': 'text/javascript', '.svg': 'image/svg+xml' }),
);

const json = (body: string): Answer => ({ status: 200, type: 'application/json', body });

async function readPages(): Promise<Map<string, Answer>> {
  const pages = new Map<string, Answer>();
  for (const name of await readdir(PAGES)) {
    const type = TYPES.get(extname(name));
    if (type)
      pages.set(name === 'index.html' ? '/' : `/${name}`, {
        status: 200,
        type: `${type}; charset=utf-8`,
        body: await readFile(join(PAGES, name)),
      });
  }
  return pages;
}

export class Monitor {
  private listener!: Listener;
  private attached: { monitored: Monitored; watch: Watch; metrics: Metrics } | undefined;

  private constructor(
    private readonly token: string | undefined,
    private readonly pages: Map<string, Answer>,
  ) {}

  /** Listens before the pipeline starts, so that a port that is in use stops the start before anything is read. */
  static async open(options: HttpOptions, log: Log): Promise<Monitor> {
    const monitor = new Monitor(options.token, await readPages());
    monitor.listener = await listen(options, (request) => monitor.answer(request), log);
    return monitor;
  }

  get url(): string {
    return this.listener.url;
  }

  attach(prepared: Prepared, monitored: Monitored, clock: Clock): void {
    this.attached = {
      monitored,
      watch: new Watch(prepared, monitored, clock),
      metrics: new Metrics(prepared.plan, monitored, clock),
    };
  }

  committed(progress: Progress, records: readonly SealedBatch[]): void {
    this.attached?.watch.committed(progress, records);
    this.attached?.metrics.committed(progress);
  }

  close(): Promise<void> {
    this.attached?.watch.stop();
    return this.listener.close();
  }

  private health(): HealthReport {
    const { monitored } = this.attached ?? {};
    return monitored?.health.check(monitored.status()) ?? { status: 'starting', problems: [] };
  }

  private async answer({ url = '', method, headers }: IncomingMessage): Promise<Answer> {
    const [path, search] = url.split(/\?(.*)/s);
    const query = new URLSearchParams(search);
    if (path === '/healthz') return plain(200, 'ok');
    if (path === '/readyz')
      return this.attached?.monitored.status().ready ? plain(200, 'ready') : plain(503, 'not ready');
    const refusal = refusalOf(headers, this.token);
    if (refusal) return refusal;
    if (method !== 'GET' && method !== 'HEAD') return { ...plain(405, 'Only GET.'), headers: { allow: 'GET, HEAD' } };
    if (this.pages.has(path)) return this.pages.get(path)!;
    if (path === '/api/v1/health') return json(JSON.stringify(this.health()));
    if (!this.attached) return plain(503, 'The pipeline is starting.');
    const { watch, metrics } = this.attached;
    if (path === '/metrics') return { status: 200, type: metrics.contentType, body: await metrics.text(watch) };
    if (path === '/api/state')
      return json(JSON.stringify(watch.state(Number(query.get('since')) || 0, query.get('rule'))));
    const alert = path === '/api/alert' ? watch.alerts.json(query.get('id') ?? '') : undefined;
    return alert === undefined ? plain(404, 'Not found.') : json(alert);
  }
}
