// Turns records into the documents of a bulk request: their index, their id and their action.
import { digest } from '../../base/bytes';
import type { Value } from '../../rules/expr/value';
import { linesOf } from '../../rules/records/batch';
import type { Delivery } from '../sink';
import { fieldsOf, idMaker, indexMaker, indexPart } from '../template';

const LEADING_ID = /^\{"kind":"\w+","id":"([\w.:-]{1,64})"/;

export interface Document {
  index: string;
  id: string;
  /** Undefined in a data stream, which takes only new documents. */
  version: number | undefined;
  record: string;
  /** Sent instead of the record, after the server has rejected the original. */
  simplified?: string;
  /** Why the server rejected it last. */
  reason?: string;
}

export class DocumentMaker {
  /** The index, if all records go to the same index. */
  readonly onlyIndex: string | undefined;
  private readonly indexOf: (record: Value) => string;
  private readonly idOf: ((record: Value) => string) | undefined;

  constructor(options: { index: string; id?: string }, pipeline: string) {
    const index = options.index.replace(/\{\s*pipeline\s*\}/g, indexPart(pipeline));
    this.onlyIndex = index.includes('{') ? undefined : index;
    this.indexOf = indexMaker(index);
    this.idOf = options.id === undefined ? undefined : idMaker(options.id);
  }

  /**
   * For an index, keeps only the newest record for each id. A delivery's records share a version, so a retried record
   * could otherwise overwrite a newer record.
   *
   * In a data stream the first document with an id stays, so an id there is a hash of the whole record. Then only a
   * true repeat is left out, and never an update.
   */
  documentsOf(deliveries: readonly Delivery[], isStream: (index: string) => boolean): Document[] {
    const documents = new Map<string, Document>();
    for (const { version, records } of deliveries) {
      for (const record of linesOf(records)) {
        const fields = this.onlyIndex === undefined ? fieldsOf(record) : undefined;
        const index = this.onlyIndex ?? this.indexOf(fields!);
        const appends = isStream(index);
        const id = appends ? digest(record) : this.idIn(record, fields);
        documents.set(`${index}/${id}`, { index, id, version: appends ? undefined : version, record });
      }
    }
    return [...documents.values()];
  }

  private idIn(record: string, fields: Value | undefined): string {
    if (this.idOf) return this.idOf(fields ?? fieldsOf(record));
    return LEADING_ID.exec(record)?.[1] ?? ownId(fields ?? fieldsOf(record));
  }
}

const ownId = idMaker('{id}');

/** The record's text is sent unchanged, so that large integers keep all their digits. */
export function entryOf({ index, id, version, record, simplified }: Document): string {
  const target = `"_index":${JSON.stringify(index)},"_id":${JSON.stringify(id)}`;
  const action =
    version === undefined
      ? `"create":{${target}}`
      : `"index":{${target},"version":${version},"version_type":"external_gte"}`;
  return `{${action}}\n${simplified ?? record}\n`;
}
