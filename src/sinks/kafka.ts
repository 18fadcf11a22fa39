// The Kafka sink. Each transaction has records and the sink's offset, so both are kept or neither.
import { systemClock } from '../base/clock';
import { FatalError } from '../base/errors';
import { MIB } from '../base/limits';
import { KafkaClient } from '../io/kafka/client';
import { encodingThread } from '../io/kafka/encoding/thread';
import { MissingTopicError } from '../io/kafka/faults';
import type { KafkaConnection, KafkaSinkOptions } from '../io/kafka/options';
import { checkGroup, checkReading, checkTransactions, checkVersions } from '../io/kafka/preflight';
import { TopicWriter } from '../io/kafka/topic-writer';
import { Transactions } from '../io/kafka/transactions';
import { WriteSizer } from '../io/kafka/write-sizer';
import type { Refusal } from '../rules/records/refusal';
import { bytesIn } from '../rules/records/sealed';
import { Slicer, type Progress } from './kafka-slices';
import type { Delivery, Sink, SinkContext } from './sink';

/** How far the sink has written. Stored in Kafka, as JSON. */
interface StoredOffset {
  version: 1;
  store: string;
  sequence: number;
  /** Present while a write of several transactions is under way. */
  progress?: Progress;
}

/** How long `close` waits for an open transaction to be aborted, in ms. */
const ABORT_TIMEOUT_MS = 500;
/** Each transaction costs several round trips, so one may hold this many bytes of records if they get compressed. */
const MOST_COMPRESSED_BYTES = 80 * MIB;

/** It includes the store's id, so that pipelines of the same name on several machines do not fence each other. */
const transactionalIdOf = ({ pipeline, name, storeId }: SinkContext): string => `picket-${pipeline}-${name}-${storeId}`;

export class KafkaSink implements Sink {
  readonly takesSealed = true;
  private readonly client: KafkaClient;
  private readonly sizer: WriteSizer;
  /** What `open` found, and then what this sink has committed. */
  private stored: Pick<StoredOffset, 'sequence' | 'progress'> = { sequence: 0 };
  private opened?: { context: SinkContext; writer: TopicWriter; transactions: Transactions };
  private readonly leaveThread: () => void;

  constructor(
    private readonly options: KafkaSinkOptions & KafkaConnection,
    private readonly thread = encodingThread,
  ) {
    // The client waits for a real broker, so it uses the real clock, whatever clock the pipeline has.
    this.client = new KafkaClient(options, systemClock);
    this.sizer = new WriteSizer(this.client, options.compression === 'none' ? undefined : MOST_COMPRESSED_BYTES);
    this.leaveThread = thread.use();
  }

  async open(context: SinkContext): Promise<number> {
    const { storeId, log } = context;
    const { topic, compression } = this.options;
    const id = transactionalIdOf(context);
    await checkVersions(this.client, 'transactions', 'notes');
    const writer = new TopicWriter(this.client, topic, compression, log);
    const transactions = new Transactions(this.client, id);
    await writer.describe();
    await transactions.takeOver();
    const metadata = await transactions.readNote(topic);
    this.opened = { context, writer, transactions };
    if (metadata === '') return 0;
    const offset = parseOffset(metadata);
    if (!offset) {
      throw new FatalError(
        `The Kafka group '${id}' has a committed offset that this version of Picket cannot read. Run the version that wrote it.`,
      );
    }
    if (offset.store === storeId) this.stored = offset;
    return this.stored.sequence;
  }

  async check(context: SinkContext): Promise<void> {
    const { client } = this;
    const { topic } = this.options;
    const id = transactionalIdOf(context);
    await checkVersions(client, 'transactions', 'notes');
    await client.refresh([topic]).catch((error: unknown) => {
      if (!(error instanceof MissingTopicError)) throw error;
      const advice = 'Create it, unless the broker makes topics on first use';
      context.log.warn({ sink: context.name }, `Kafka has no topic '${topic}'. ${advice}`);
    });
    const partitions = client.partitionsOf(topic);
    await checkTransactions(client, id, partitions.length > 0 ? [topic] : []);
    // To commit an offset, an account must be allowed to read both the group and the topic.
    await checkGroup(client, id);
    await checkReading(client, partitions);
  }

  async write(deliveries: readonly Delivery[]): Promise<readonly Refusal[]> {
    if (!this.opened) throw new Error('The Kafka sink is not open');
    if (deliveries.length === 0) return [];
    const { context, writer, transactions } = this.opened;
    const { sizer, thread } = this;
    await writer.describe();

    const refusals: Refusal[] = [];
    const slicer = new Slicer(deliveries);
    const usesThread = thread.isWorthIt(slicer.bytes, context.threads ?? 1);
    const written = this.stored.progress ? slicer.skip(this.stored.progress) : [];
    // The write that was interrupted never returned its refusals.
    for (const refusal of await writer.refusalsOf(written)) refusals.push(refusal);

    while (!slicer.isDone) {
      await sizer.obeyThrottle();
      const slice = slicer.take(sizer.bytes);
      const bytes = slice.reduce((sum, batch) => sum + bytesIn(batch), 0);
      const refused = await sizer.measure(bytes, () =>
        writer.writeRecords(slice, transactions, usesThread ? thread : undefined),
      );
      for (const refusal of refused) refusals.push(refusal);
      // A delivery with a refusal must come again if this write fails, so `sequence` does not pass it until the end.
      const sequence = ((slicer.isDone || refusals.length === 0) && slicer.lastWhole) || this.stored.sequence;
      const progress = slicer.isDone ? undefined : slicer.progress;
      const offset: StoredOffset = { version: 1, store: context.storeId, sequence, progress };
      await transactions.note(this.options.topic, sequence, JSON.stringify(offset));
      await transactions.commit();
      this.stored = offset;
    }
    this.reportThread(context, usesThread ? thread.failure : undefined);
    return refusals;
  }

  async close(): Promise<void> {
    this.leaveThread();
    // If the abort fails, the transaction is aborted by the next `open` or by its time-out.
    const aborted = this.opened?.transactions.abort().catch(() => {});
    await Promise.race([aborted, this.client.sleep(ABORT_TIMEOUT_MS)]);
    this.client.close();
  }

  private reportThread({ name, problems }: SinkContext, failure: string | undefined): void {
    if (failure === undefined) return problems.end('sink_thread_failed', name);
    const cause = `the sink ${name} encodes on the main thread, which is slower: ${failure}`;
    problems.raise({ kind: 'sink_thread_failed', subject: name, cause });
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
