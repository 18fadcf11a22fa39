// Decides whose fault a failed document is. A refusal must not throw away a good record, and an outage must not
// make every record wait behind a bad one.
import type { ServerError } from './server';

/**
 * - `mapping`: the document does not fit the mappings. A simpler form of it may fit.
 * - `document`: the document failed in another way, most often in an ingest pipeline.
 * - `cluster`: any document would fail, until someone fixes the server.
 * - `unknown`: only the fate of other documents can tell.
 */
export type Fault = 'mapping' | 'document' | 'cluster' | 'unknown';

const MAPPING_TYPE = /^(document_parsing|mapper_parsing|strict_dynamic_mapping)_exception$/;
const MAPPING_REASON = /^(mapper \[|can't merge|Limit of |.*immense term)/;

/** An ingest processor's error has no mark of its own: it has the type of whatever the processor threw. */
const DOCUMENT_TYPE =
  /^(illegal_argument|fail_processor|ingest_processor|script|null_pointer|class_cast|number_format|arithmetic|date_time|find_match|(\w+_)?(parse|parsing|out_of_bounds))(_exception)?$/;

const CLUSTER_TYPE =
  /^(cluster_block|index_closed|(index|resource)_not_found|validation|security|routing_missing|circuit_breaking|(\w+_)?(node|shards?|transport|timeout|engine|translog|rejected)(_\w+)?|i_o)_exception$/;

/**
 * Faults of the cluster that have the type of a document's fault. Each is matched from the start of a reason, because a
 * processor's reason may quote an event.
 */
const CLUSTER_REASON = new RegExp(
  `^(${[
    'pipeline with id \\[.*\\] (does not exist|could not be loaded)',
    'Pipeline processor configured for non-existent pipeline',
    'Cycle detected for pipeline',
    'There are no ingest nodes',
    'no write index is defined',
    'Validation Failed',
    'number of documents in the (index|shard) cannot exceed',
    'only write ops with an op_type of create',
    'index request with op_type=index and no if_primary_term',
    '_id must be unset or set to',
    'alias \\[.*\\] has more than one',
    'timed out while waiting for a dynamic mapping update',
  ].join('|')})`,
  'i',
);

const chainOf = (error: ServerError | undefined): ServerError[] => (error ? [error, ...chainOf(error.caused_by)] : []);

export function faultOf(status: number, error: ServerError | undefined): Fault {
  const { type = '', reason = '', shard } = error ?? {};
  if ((status !== 400 && status !== 500) || CLUSTER_TYPE.test(type)) return 'cluster';
  // The user's own words in a `fail` processor say nothing about the cluster.
  if (type === 'fail_processor_exception') return 'document';
  if (chainOf(error).some((cause) => CLUSTER_REASON.test(cause.reason ?? ''))) return 'cluster';
  if (status === 500 && shard !== undefined) return 'cluster';
  if (MAPPING_TYPE.test(type) || (type === 'illegal_argument_exception' && MAPPING_REASON.test(reason)))
    return 'mapping';
  return DOCUMENT_TYPE.test(type) ? 'document' : 'unknown';
}

/**
 * The server cannot parse a document for an ingest pipeline, as when a key appears twice. Elasticsearch 8 then fails the
 * whole request.
 */
export const isUnparsable = (status: number, error: ServerError | undefined): boolean =>
  status === 400 && chainOf(error).some(({ type }) => type === 'json_parse_exception');

/** The name is a data stream, or would become one. */
export const needsCreate = (error: ServerError | undefined): boolean =>
  error?.type === 'illegal_argument_exception' &&
  /^only write ops with an op_type of create are allowed in data streams/.test(error.reason ?? '');

/** The account may not replace documents. It may still have `create_doc`, the usual privilege for a data stream. */
export const mayNotReplace = (error: ServerError | undefined): boolean =>
  error?.type === 'security_exception' && (error.reason ?? '').includes('[indices:data/write/index:op_type/index]');
