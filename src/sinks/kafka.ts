// The Kafka sink. Each write is one transaction that also holds the sink's place, so the two are kept or lost together.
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

/** Stored in Kafka, as JSON. */
interface Place {
  version: 1;
  store: string;
  sequence: number;
}

/** How long `close` waits for an open transaction to be aborted, in ms. */
const ABORT_PATIENCE = 500;

export class KafkaSink implements Sink {
  private readonly cluster: KafkaClient;
  private opened?: { storeId: string; writer: TopicWriter; transactions: Transactions };

  constructor(private readonly options: KafkaSinkOptions & KafkaConnection) {
    // Its waits are for a real broker, whatever clock the pipeline has.
    this.cluster = new KafkaClient(options, systemClock);
  }

  async open({ pipeline, name, storeId, log }: SinkContext): Promise<number> {
    const { topic, compression } = this.options;
    // With the store in the id, pipelines of one name on several machines do not shut each other out.
    const id = `picket-${pipeline}-${name}-${storeId}`;
    const writer = new TopicWriter(this.cluster, topic, compression, log);
    const transactions = new Transactions(this.cluster, id);
    await writer.describe();
    await transactions.takeOver();
    const note = await transactions.readNote(topic);
    this.opened = { storeId, writer, transactions };
    if (note === '') return 0;
    const place = parsePlace(note);
    if (!place) {
      throw new FatalError(
        `The Kafka group '${id}' holds a place that this version of Picket cannot read. Run the version that wrote it.`,
      );
    }
    return place.store === storeId ? place.sequence : 0;
  }

  async check({ name, log }: SinkContext): Promise<void> {
    const { topic } = this.options;
    await this.cluster.refresh([topic]).catch((error: unknown) => {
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
    const place: Place = { version: 1, store: storeId, sequence: deliveries[deliveries.length - 1].sequence };
    const [tooLarge] = await Promise.all([writer.write(cursor, transactions), transactions.includeNote()]);
    await transactions.note(this.options.topic, place.sequence, JSON.stringify(place));
    await transactions.commit();
    return [...keyless, ...tooLarge];
  }

  async close(): Promise<void> {
    // If this fails, the next `open` aborts the transaction, or else its time-out does.
    const aborted = this.opened?.transactions.abort().catch(() => {});
    await Promise.race([aborted, this.cluster.sleep(ABORT_PATIENCE)]);
    this.cluster.close();
  }
}

function parsePlace(note: string): Place | undefined {
  try {
    const place = JSON.parse(note) as Place;
    return place.version === 1 && Number.isSafeInteger(place.sequence) ? place : undefined;
  } catch {
    return undefined;
  }
}
