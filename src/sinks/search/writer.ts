// Writes deliveries to indices and data streams, so that a repeated write stores nothing twice.
import type { Refusal } from '../../rules/records/refusal';
import type { SearchOptions } from '../options';
import type { Delivery, SinkContext } from '../sink';
import { BulkWrite } from './bulk';
import { DataStreams } from './data-streams';
import { DocumentMaker, type Document } from './documents';
import { IndexTemplates } from './index-template';
import type { SearchServer } from './server';

export class SearchWriter {
  private readonly maker: DocumentMaker;
  private readonly streams: DataStreams;
  private readonly templates: IndexTemplates;
  /** An earlier connection may have stored these records. That ends with the first write that has no stored record. */
  private mayRepeat = true;

  constructor(
    private readonly server: SearchServer,
    private readonly options: SearchOptions,
    { pipeline, log }: SinkContext,
  ) {
    this.maker = new DocumentMaker(options, pipeline);
    this.streams = new DataStreams(server, log, options.data_stream);
    this.templates = new IndexTemplates(server, log, options.type, this.streams);
  }

  /** Returns false, having asked nothing, if the index depends on the record. */
  async prepare(): Promise<boolean> {
    const { onlyIndex } = this.maker;
    if (onlyIndex !== undefined) await this.templates.prepare(onlyIndex);
    return onlyIndex !== undefined;
  }

  /** Creates nothing. */
  async check(): Promise<void> {
    const { onlyIndex } = this.maker;
    if (onlyIndex !== undefined && this.streams.all) await this.templates.check(onlyIndex);
  }

  async write(deliveries: readonly Delivery[]): Promise<Refusal[]> {
    const { maker, streams } = this;
    for (;;) {
      const documents = maker.documentsOf(deliveries, (index) => streams.has(index));
      for (const index of new Set(documents.map(({ index }) => index))) await this.templates.prepare(index);
      // Preparing may have found a data stream, whose documents have other ids.
      if (documents.some(({ index, version }) => version !== undefined && streams.has(index))) continue;
      const unsent = this.mayRepeat ? await this.withoutStored(documents) : documents;
      const bulk = new BulkWrite(this.server, this.options.batch, streams);
      await bulk.run(unsent);
      if (bulk.misdirected.length === 0) {
        this.mayRepeat = unsent.length < documents.length;
        return bulk.refusals;
      }
      // Only the server's answer tells this to an account that may do nothing but write.
      for (const { index } of bulk.misdirected) streams.add(index);
    }
  }

  private async withoutStored(documents: Document[]): Promise<Document[]> {
    const ids = new Map<string, string[]>();
    for (const { index, id, version } of documents) {
      if (version === undefined) (ids.get(index) ?? ids.set(index, []).get(index)!).push(id);
    }
    const stored = new Map<string, Set<string>>();
    for (const [index, some] of ids) stored.set(index, await this.streams.stored(index, some));
    return documents.filter(({ index, id }) => !stored.get(index)?.has(id));
  }
}
