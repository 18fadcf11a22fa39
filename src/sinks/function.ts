// The function sink: hands each batch of records to the embedding program.
import { recordsOf } from '../rules/records/record';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import { deliveryCursorOf } from './delivery-cursor';
import type { FunctionOptions } from './options';
import type { Delivery, Sink, SinkContext } from './sink';

export class FunctionSink implements Sink {
  private readonly closing = new Closing();
  private storeId = '';

  constructor(private readonly options: FunctionOptions) {}

  async open({ storeId }: SinkContext): Promise<void> {
    this.storeId = storeId;
  }

  /** One call for each delivery, because only a delivery is sure to hold the same records when it is retried. */
  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    const cursor = deliveryCursorOf(this.options, this.storeId);
    for (const { sequence, records } of deliveries) {
      if (cursor.covers(sequence, 0)) continue;
      await this.closing.during(() => this.options.write(recordsOf(records), `${this.storeId}-${sequence}`));
      cursor.advance(sequence, 0);
    }
    return cursor.finish();
  }

  async close(): Promise<void> {
    this.closing.close();
  }
}
