// Writes records through the bulk API of Elasticsearch or OpenSearch, with either client.
import { backOff } from '../../base/clock';
import { toJson, type Value } from '../../rules/expr/value';
import { linesOf } from '../../rules/records/batch';
import { parseRecord } from '../../rules/records/record';
import type { Refusal } from '../../rules/records/refusal';
import type { Delivery } from '../sink';
import { fieldsOf, idMaker, indexMaker, indexPart } from '../template';

/** This many "too busy" answers in a row count as an outage. */
const MAX_BUSY_TRIES = 5;
const LEADING_ID = /^\{"kind":"\w+","id":"([\w.:-]{1,64})"/;
/** Errors for a document that does not fit. Any other error can be fixed on the server, so the record must wait. */
const DOCUMENT_FAULT = /^(document_parsing|mapper_parsing|strict_dynamic_mapping)_exception/;
const FIELD_FAULT = /^illegal_argument_exception: (mapper \[|can't merge|Limit of |.*immense term)/;

export interface Reply {
  status: number;
  body: unknown;
}

export interface SearchServer {
  /** Resolves for any HTTP status. A text body is NDJSON. */
  request(method: 'GET' | 'POST' | 'PUT', path: string, body?: object | string): Promise<Reply>;
  /** Rejects if the sink is closed meanwhile. */
  pause(ms: number): Promise<void>;
}

export interface BulkOptions {
  index: string;
  id?: string;
  batch: { documents: number; size: number };
}

interface Document {
  index: string;
  id: string;
  version: number;
  record: string;
  /** Sent instead of the record, after the server has refused the original. */
  simplified?: string;
}

interface ServerError {
  type?: string;
  reason?: string;
  caused_by?: ServerError;
}

interface Item {
  status: number;
  error?: ServerError;
}

function describe(error: ServerError | undefined): string {
  if (!error) return 'no reason given';
  return `${error.type}: ${error.reason}${error.caused_by ? ` (${describe(error.caused_by)})` : ''}`;
}

/** Quotes only an error in the server's own format, because a proxy's page could repeat the request's credentials. */
export function explain({ status, body }: Reply): string {
  const error = (body as { error?: unknown } | undefined)?.error;
  return typeof error === 'object' && error !== null ? `status ${status}, ${describe(error)}` : `status ${status}`;
}

/**
 * Rewrites a record so that any mapping accepts it: no key appears twice, and objects and mixed lists in `values`
 * become JSON text.
 */
function simplify(line: string, reason: string): string {
  const record = parseRecord(line) as { key?: Value; values?: Record<string, Value> };
  const isAwkward = (value: Value): boolean =>
    Array.isArray(value)
      ? value.some((item) => isAwkward(item) || typeof item !== typeof value[0])
      : typeof value === 'object' && value !== null;
  const flat = Object.entries(record.values ?? {}).map(([name, value]) => [
    name,
    isAwkward(value) ? toJson(value) : value,
  ]);
  // OpenSearch cannot map both `key.host` and `key.host.name`.
  const key = record.key && /\[key\./.test(reason) ? { key: undefined, key_json: toJson(record.key) } : {};
  return JSON.stringify({ ...record, ...key, values: record.values && Object.fromEntries(flat) });
}

export class BulkWriter {
  /** The index, if all records go to the same index. */
  readonly onlyIndex: string | undefined;
  private readonly indexOf: (record: Value) => string;
  private readonly idOf: (record: Value) => string;

  /** `prepare` is awaited before each write, once for each index in the write. */
  constructor(
    private readonly server: SearchServer,
    private readonly options: BulkOptions,
    pipeline: string,
    private readonly prepare: (index: string) => Promise<void>,
  ) {
    const index = options.index.replace(/\{\s*pipeline\s*\}/g, indexPart(pipeline));
    this.onlyIndex = index.includes('{') ? undefined : index;
    this.indexOf = indexMaker(index);
    this.idOf = idMaker(options.id ?? '{id}');
  }

  async write(deliveries: readonly Delivery[]): Promise<Refusal[]> {
    const documents = this.documentsOf(deliveries);
    for (const index of new Set(documents.map(({ index }) => index))) await this.prepare(index);
    const refusals: Refusal[] = [];
    const { batch } = this.options;
    let request: Document[] = [];
    let size = 0;
    for (const document of documents) {
      const length = Buffer.byteLength(entryOf(document));
      if (request.length === batch.documents || (request.length > 0 && size + length > batch.size)) {
        await this.send(request, refusals);
        request = [];
        size = 0;
      }
      request.push(document);
      size += length;
    }
    await this.send(request, refusals);
    return refusals;
  }

  /**
   * Keeps only the newest record for each id. A delivery's records share a version, so a retried record could otherwise
   * overwrite a newer record.
   */
  private documentsOf(deliveries: readonly Delivery[]): Document[] {
    const documents = new Map<string, Document>();
    for (const { version, records } of deliveries) {
      for (const record of linesOf(records)) {
        let index = this.onlyIndex;
        let id = this.options.id === undefined ? LEADING_ID.exec(record)?.[1] : undefined;
        if (index === undefined || id === undefined) {
          const fields = fieldsOf(record);
          index ??= this.indexOf(fields);
          id ??= this.idOf(fields);
        }
        documents.set(`${index}/${id}`, { index, id, version, record });
      }
    }
    return [...documents.values()];
  }

  private async send(documents: readonly Document[], refusals: Refusal[]): Promise<void> {
    for (let tries = 1; documents.length > 0;) {
      const path = '/_bulk?filter_path=error,items.*.status,items.*.error';
      const reply = await this.server.request('POST', path, documents.map(entryOf).join(''));
      if (reply.status === 413) return this.split(documents, refusals);
      let busy = reply.status === 429 ? explain(reply) : undefined;
      if (busy === undefined) {
        const items = itemsOf(reply, documents.length);
        const rejected = items.find(({ status }) => status === 429);
        busy = rejected && describe(rejected.error);
        documents = documents.filter((document, at) => mustResend(document, items[at], refusals));
      }
      if (busy === undefined) continue;
      if (tries === MAX_BUSY_TRIES) throw new Error(`the server is too busy or too full: ${busy}`);
      await this.server.pause(backOff(tries++));
    }
  }

  private async split(documents: readonly Document[], refusals: Refusal[]): Promise<void> {
    if (documents.length === 1) {
      refusals.push({ record: documents[0].record, reason: 'the record is larger than the server takes (status 413)' });
      return;
    }
    await this.send(documents.slice(0, documents.length >> 1), refusals);
    await this.send(documents.slice(documents.length >> 1), refusals);
  }
}

/** The record's text is sent unchanged, so that large integers keep all their digits. */
function entryOf({ index, id, version, record, simplified }: Document): string {
  const target = `"_index":${JSON.stringify(index)},"_id":${JSON.stringify(id)}`;
  return `{"index":{${target},"version":${version},"version_type":"external_gte"}}\n${simplified ?? record}\n`;
}

function itemsOf(reply: Reply, count: number): Item[] {
  if (reply.status !== 200) throw new Error(`the bulk request failed: ${explain(reply)}`);
  const items = (reply.body as { items?: { index: Item }[] } | undefined)?.items;
  if (items?.length !== count) throw new Error('the reply to a bulk request does not account for every document');
  return items.map((item) => item.index);
}

/** Throws for an outage. */
function mustResend(document: Document, { status, error }: Item, refusals: Refusal[]): boolean {
  // 409 means that a newer version is there.
  if (status < 300 || status === 409) return false;
  if (status === 429) return true;
  const reason = describe(error);
  if (status !== 400 || !(DOCUMENT_FAULT.test(reason) || FIELD_FAULT.test(reason))) {
    throw new Error(`index ${document.index} takes no records: status ${status}, ${reason}`);
  }
  // A record may be refused for its values, and then for its key. Neither can be simplified twice.
  const sent = document.simplified ?? document.record;
  document.simplified = simplify(sent, reason);
  if (document.simplified !== sent) return true;
  refusals.push({ record: document.record, reason });
  return false;
}
