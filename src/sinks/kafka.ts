// The Kafka sink. Each write is one transaction with the records and the sink's offset, so both are kept or neither.
import { systemClock } from '../base/clock';
import { FatalError } from '../base/errors';
import { KafkaClient } from '../io/kafka/client';
import { RecordCursor } from '../io/kafka/cursors';
import { MissingTopicError } from '../io/kafka/faults';
import type { KafkaConnection, KafkaSinkOptions } from '../io/kafka/options';
import { TopicWriter } from '../io/kafka/topic-writer';
import { Transactions } from '../io/kafka/transactions';
import type { Refusal } from '../rules/records/refusal';
import type { Delivery, Sink, SinkContext } from './sink';

/** How far the sink has written. Stored in Kafka, as JSON. */
interface StoredOffset {
  version: 1;
  store: string;
  sequence: number;
}

/** How long `close` waits for an open transaction to be aborted, in ms. */
const ABORT_TIMEOUT_MS = 500;

export class KafkaSink implements Sink {
  private readonly client: KafkaClient;
  private opened?: { storeId: string; writer: TopicWriter; transactions: Transactions };

  constructor(private readonly options: KafkaSinkOptions & KafkaConnection) {
    // The client waits for a real broker, so it uses the real clock, whatever clock the pipeline has.
    this.client = new KafkaClient(options, systemClock);
  }

  async open({ pipeline, name, storeId, log }: SinkContext): Promise<number> {
    const { topic, compression } = this.options;
    // The id includes the store's id, so that pipelines of the same name on several machines do not fence each other.
    const id = `picket-${pipeline}-${name}-${storeId}`;
    const writer = new TopicWriter(this.client, topic, compression, log);
    const transactions = new Transactions(this.client, id);
    await writer.describe();
    await transactions.takeOver();
    const metadata = await transactions.readNote(topic);
    this.opened = { storeId, writer, transactions };
    if (metadata === '') return 0;
    const offset = parseOffset(metadata);
    if (!offset) {
      throw new FatalError(
        `The Kafka group '${id}' has a committed offset that this version of Picket cannot read. Run the version that wrote it.`,
      );
    }
    return offset.store === storeId ? offset.sequence : 0;
  }

  async check({ name, log }: SinkContext): Promise<void> {
    const { topic } = this.options;
    await this.client.refresh([topic]).catch((error: unknown) => {
      if (!(error instanceof MissingTopicError)) throw error;
      log.warn({ sink: name }, `Kafka has no topic '${topic}'. Create it, unless the broker makes topics on first use`);
    });
  }

  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    if (!this.opened) throw new Error('The Kafka sink is not open');
    if (deliveries.length === 0) return [];
    const { storeId, writer, transactions } = this.opened;
    await writer.describe();

    const keyless: Refusal[] = [];
    const reason = `It has no key, which the compacted Kafka topic '${this.options.topic}' requires`;
    const cursor = new RecordCursor(
      deliveries.map((delivery) => delivery.records),
      writer.compacted ? (record) => keyless.push({ record, reason }) : undefined,
    );
    const offset: StoredOffset = { version: 1, store: storeId, sequence: deliveries[deliveries.length - 1].sequence };
    const [tooLarge] = await Promise.all([writer.write(cursor, transactions), transactions.includeNote()]);
    await transactions.note(this.options.topic, offset.sequence, JSON.stringify(offset));
    await transactions.commit();
    return [...keyless, ...tooLarge];
  }

  async close(): Promise<void> {
    // If the abort fails, the transaction is aborted by the next `open` or by its time-out.
    const aborted = this.opened?.transactions.abort().catch(() => {});
    await Promise.race([aborted, this.client.sleep(ABORT_TIMEOUT_MS)]);
    this.client.close();
  }
}

function parseOffset(metadata: string): StoredOffset | undefined {
  try {
    const offset = JSON.parse(metadata) as StoredOffset;
    return offset.version === 1 && Number.isSafeInteger(offset.sequence) ? offset : undefined;
  } catch {
    return undefined;
  }
}
