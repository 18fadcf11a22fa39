// The webhook sink: one POST for each record, in order. The URL's path and the headers are treated as secrets.
import { digest } from '../../base/bytes';
import { passwordsIn, redacted } from '../../base/secrets';
import { INDEX_WIDTH, linesOf, TAG, type Severity } from '../../rules/records/batch';
import type { Refusal } from '../../rules/records/refusal';
import type { WebhookOptions } from '../options';
import type { Acknowledge, Delivery, Sink, SinkContext, Upkeep } from '../sink';
import { Alertmanager } from './alertmanager';
import { WebhookClient } from './client';
import { STYLES } from './styles';

export class WebhookSink implements Sink {
  readonly upkeep: Upkeep = {
    dueAt: () => this.alertmanager?.dueAt() ?? Infinity,
    run: () => this.guarded(() => this.alertmanager!.sendAgain()),
  };
  private readonly client: WebhookClient;
  private alertmanager: Alertmanager | undefined;

  constructor(private readonly options: WebhookOptions) {
    this.client = new WebhookClient(options);
  }

  async open(context: SinkContext): Promise<void> {
    const { options, client } = this;
    await this.guarded(() => client.open(context.clock));
    if (options.style === 'alertmanager') this.alertmanager = new Alertmanager(options, context, client);
  }

  check({ clock }: SinkContext): Promise<void> {
    return this.guarded(() => this.client.open(clock).then(() => this.client.check()));
  }

  async write(deliveries: readonly Delivery[], acknowledge?: Acknowledge): Promise<readonly Refusal[]> {
    const refusals: Refusal[] = [];
    for (const { sequence, records } of deliveries) {
      for (const [at, record] of linesOf(records).entries()) {
        const { severity } = records.tags[records.index[at * INDEX_WIDTH + TAG]];
        if (this.alertmanager?.isOverdue()) refusals.push(...(await this.upkeep.run()));
        const reason = await this.guarded(() => this.post(record, severity));
        const refusal = reason === undefined ? undefined : { record, reason };
        if (!acknowledge && refusal) refusals.push(refusal);
        if (acknowledge && !(await acknowledge(sequence, 1, refusal))) return refusals;
      }
    }
    return refusals;
  }

  async close(): Promise<void> {
    this.client.close();
  }

  private post(record: string, severity: Severity | undefined): Promise<string | undefined> {
    const { style } = this.options;
    // The id alone is not enough: the updates of one row share an id, but they are not repeats.
    const key = digest(record, 32);
    if (style === 'alertmanager') return this.alertmanager!.send(record, severity, key);
    return this.client.post(STYLES[style](record), key);
  }

  private guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    const { url } = this.client;
    return action().catch((error: unknown) => {
      throw new Error(`the webhook at ${url.origin}: ${redacted(error, passwordsIn(url))}`);
    });
  }
}
