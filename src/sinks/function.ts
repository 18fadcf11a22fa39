// The function sink: hands each batch of records to the embedding program.
import { recordsOf } from '../rules/records/record';
import type { Refusal } from '../rules/records/refusal';
import { Closing } from './closing';
import type { FunctionOptions } from './options';
import type { Acknowledge, Delivery, Sink, SinkContext } from './sink';

export class FunctionSink implements Sink {
  private readonly closing = new Closing();
  private storeId = '';

  constructor(private readonly options: FunctionOptions) {}

  async open({ storeId }: SinkContext): Promise<void> {
    this.storeId = storeId;
  }

  /** One call for each delivery, because only a delivery is sure to hold the same records when it is retried. */
  async write(deliveries: readonly Delivery[], acknowledge?: Acknowledge): Promise<readonly Refusal[]> {
    for (const { sequence, records } of deliveries) {
      await this.closing.during(() => this.options.write(recordsOf(records), `${this.storeId}-${sequence}`));
      if (acknowledge && !(await acknowledge(sequence, records.count))) break;
    }
    return [];
  }

  async close(): Promise<void> {
    this.closing.close();
  }
}
