// Sends the documents of one write through the bulk API of Elasticsearch or OpenSearch, and finds each one's fate.
import { backOff } from '../../base/clock';
import type { Refusal } from '../../rules/records/refusal';
import type { DataStreams } from './data-streams';
import { entryOf, type Document } from './documents';
import { faultOf, isUnparsable, mayNotReplace, needsCreate } from './faults';
import { describe, errorOf, explain, type Reply, type SearchServer, type ServerError } from './server';
import { simplify, withEventsAsText } from './simplify';

/** This many "too busy" answers in a row count as an outage. */
const MAX_BUSY_TRIES = 5;
const BULK = '/_bulk?filter_path=error,items.*.status,items.*.error,items.*.failure_store';

export interface BatchLimits {
  documents: number;
  size: number;
}

interface Item {
  status: number;
  error?: ServerError;
  failure_store?: string;
}

export class BulkWrite {
  readonly refusals: Refusal[] = [];
  /** The documents whose index has turned out to be a data stream. They are not stored, and need another id. */
  readonly misdirected: Document[] = [];
  /** The indices that have taken a document of this write. */
  private readonly working = new Set<string>();
  /** The documents that failed with an unknown error. */
  private readonly doubtful: Document[] = [];

  constructor(
    private readonly server: SearchServer,
    private readonly limits: BatchLimits,
    private readonly streams: DataStreams,
  ) {}

  /** Throws for an outage. */
  async run(documents: readonly Document[]): Promise<void> {
    await this.sendAll(documents);
    if (this.doubtful.length === 0 || this.misdirected.length > 0) return;
    // An unknown error is the document's fault only if its index takes other documents, and it fails a second time.
    const stuck = this.doubtful.find(({ index }) => !this.working.has(index));
    if (stuck) throw outage(stuck);
    await this.server.pause(backOff(1));
    await this.sendAll(this.doubtful.splice(0));
    for (const document of this.doubtful) this.refuse(document);
  }

  private async sendAll(documents: readonly Document[]): Promise<void> {
    let request: Document[] = [];
    let size = 0;
    for (const document of documents) {
      const length = Buffer.byteLength(entryOf(document));
      if (request.length === this.limits.documents || (request.length > 0 && size + length > this.limits.size)) {
        await this.send(request);
        request = [];
        size = 0;
      }
      request.push(document);
      size += length;
    }
    await this.send(request);
  }

  private async send(documents: readonly Document[]): Promise<void> {
    for (let tries = 1; documents.length > 0;) {
      const reply = await this.server.request('POST', BULK, documents.map(entryOf).join(''));
      const isOneAtFault = reply.status === 413 || isUnparsable(reply.status, errorOf(reply));
      if (isOneAtFault && documents.length > 1) {
        await this.send(documents.slice(0, documents.length >> 1));
        return this.send(documents.slice(documents.length >> 1));
      }
      if (reply.status === 413)
        return this.refuse(documents[0], `the record is larger than the server takes: ${explain(reply)}`);
      let busy = reply.status === 429 ? explain(reply) : undefined;
      if (busy === undefined) {
        const items = isOneAtFault ? [{ status: 400, error: errorOf(reply) }] : itemsOf(reply, documents.length);
        const rejected = items.find(({ status }) => status === 429);
        busy = rejected && describe(rejected.error);
        documents = documents.filter((document, at) => this.mustResend(document, items[at]));
      }
      if (busy === undefined) continue;
      if (tries === MAX_BUSY_TRIES) throw new Error(`the server is too busy or too full: ${busy}`);
      await this.server.pause(backOff(tries++));
    }
  }

  /** Throws for an outage. */
  private mustResend(document: Document, { status, error, failure_store }: Item): boolean {
    const { index, version } = document;
    if (status === 429) return true;
    if (failure_store === 'used') {
      this.refuse(document, `the data stream put the record in its failure store: search ${index}::failures for why`);
    } else if (status < 300 || status === 409) {
      // 409 means that this document, or a newer version, is there.
      this.working.add(index);
    } else if (
      version !== undefined &&
      (needsCreate(error) || (mayNotReplace(error) && this.streams.isUnknown(index)))
    ) {
      this.misdirected.push(document);
    } else {
      return this.judge(document, status, error);
    }
    return false;
  }

  private judge(document: Document, status: number, error: ServerError | undefined): boolean {
    const fault = faultOf(status, error);
    const reason = `status ${status}, ${describe(error)}`;
    // A strict mapping's complaint about a field that was made here would hide the real reason.
    if (fault !== 'mapping' || !/\[(key|events?|left|right)_json\]/.test(reason)) document.reason = reason;
    document.reason ??= reason;
    if (fault === 'cluster') throw outage(document);
    if (fault === 'unknown') return (this.doubtful.push(document), false);
    // Each step changes a record at most once, so the tries end.
    const sent = document.simplified ?? document.record;
    let next = fault === 'mapping' || isUnparsable(status, error) ? simplify(sent, reason) : sent;
    if (next === sent && fault === 'mapping') next = withEventsAsText(sent);
    document.simplified = next;
    if (next === sent) this.refuse(document);
    return next !== sent;
  }

  private refuse(document: Document, reason = document.reason!): void {
    this.refusals.push({ record: document.record, reason });
  }
}

const outage = ({ index, reason }: Document): Error => new Error(`index ${index} takes no records: ${reason}`);

function itemsOf(reply: Reply, count: number): Item[] {
  if (reply.status !== 200) throw new Error(`the bulk request failed: ${explain(reply)}`);
  const items = (reply.body as { items?: Record<string, Item>[] } | undefined)?.items;
  if (items?.length !== count)
    throw new Error(`the reply to a bulk request does not account for every document: ${explain(reply)}`);
  return items.map((item) => item.index ?? item.create);
}
