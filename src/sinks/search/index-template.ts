// Installs mappings for each index that a sink writes to, unless the user has set mappings.
import type { Log } from '../../base/log';
import { explain, type Reply, type SearchServer } from './bulk';

/** Lucene refuses a term above 32,766 bytes, and a character takes up to four. */
const keyword = { type: 'keyword', ignore_above: 8191 };
const lenient = (type: string): object => ({ type, ignore_malformed: true });
const searchable = { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 1024 } } };
const unmapped = { type: 'object', enabled: false };

const valuesOf = (type: string, mapping: object): object => ({
  [`${type}_values`]: { path_match: 'values.*', match_mapping_type: type, mapping },
});

/** Only names that a pipeline's author chose become fields. The content of events is kept only in `_source`. */
const mappingsOf = (boolean: object, key: object): object => ({
  dynamic: false,
  date_detection: false,
  dynamic_templates: [
    { keys: { path_match: 'key.*', match_mapping_type: 'string', mapping: keyword } },
    // A value that is an integer in the first record, such as a rate of 0, may be a fraction in the next.
    valuesOf('long', lenient('double')),
    valuesOf('double', lenient('double')),
    valuesOf('boolean', boolean),
    valuesOf('string', keyword),
    valuesOf('object', unmapped),
  ],
  properties: {
    '@timestamp': lenient('date'),
    ...Object.fromEntries(
      ['kind', 'id', 'pipeline', 'rule', 'severity', 'tags', 'runbook', 'author', 'alert'].map((name) => [
        name,
        keyword,
      ]),
    ),
    message: searchable,
    description: searchable,
    reason: searchable,
    late: { type: 'boolean' },
    final: { type: 'boolean' },
    sampled: lenient('double'),
    late_by: lenient('long'),
    window: { properties: { start: lenient('date'), end: lenient('date') } },
    position: { properties: { source: keyword, partition: lenient('long'), offset: lenient('long') } },
    reasons: { properties: { feature: keyword } },
    key: { type: 'object', dynamic: true, ...key },
    values: { type: 'object', dynamic: true },
    event: unmapped,
    events: unmapped,
    left: unmapped,
    right: unmapped,
  },
});

const MAPPINGS = {
  // Rules may be keyed by `host` and by `host.name`.
  elasticsearch: mappingsOf(lenient('boolean'), { subobjects: false }),
  // OpenSearch has no `subobjects`, and no lenient booleans.
  opensearch: mappingsOf(keyword, {}),
};

const SETTINGS = { 'index.mapping.total_fields.ignore_dynamic_beyond_limit': true };

interface Simulated {
  template?: { mappings?: object };
}

/**
 * One template per index, for exactly that name. A pattern would capture other people's indices, and clash with
 * the patterns of other pipelines.
 */
export class IndexTemplates {
  private readonly prepared = new Set<string>();
  private warned = false;

  constructor(
    private readonly server: SearchServer,
    private readonly log: Log,
    private readonly product: keyof typeof MAPPINGS,
  ) {}

  /** Throws for an outage. If the server refuses the mappings, the records are written without them. */
  async prepare(index: string): Promise<void> {
    if (this.prepared.has(index)) return;
    const reply = await this.install(index);
    const { status } = reply;
    if (status === 401 || status === 429 || status >= 500) throw new Error(explain(reply));
    const anotherWasFirst = /already.exists/.test(explain(reply));
    if (status !== 200 && !anotherWasFirst && !this.warned) {
      this.warned = true;
      const advice = 'Unless it has mappings already, records of mixed types may be refused: see docs/sinks.md';
      this.log.warn({ index }, `cannot install the index template for ${index} (${explain(reply)}). ${advice}`);
    }
    this.prepared.add(index);
  }

  private async install(index: string): Promise<Reply> {
    const name = encodeURIComponent(index);
    const simulated = await this.server.request('POST', `/_index_template/_simulate_index/${name}`);
    if (simulated.status !== 200) return simulated;
    const { template } = simulated.body as Simulated;
    if (Object.keys(template?.mappings ?? {}).length > 0) return simulated;
    const legacy = template ? [] : await this.legacyTemplates(index);
    if (legacy.some(({ mappings }) => Object.keys(mappings ?? {}).length > 0)) return simulated;

    const put = (definition: object): Promise<Reply> => {
      // The user's template has only settings. Another template would replace it, so create the index with mappings.
      if (template || legacy.length > 0) return this.server.request('PUT', `/${name}`, definition);
      const body = { index_patterns: [index], template: definition, version: 1, _meta: { managed_by: 'picket' } };
      return this.server.request('PUT', `/_index_template/picket-${name}?create=true`, body);
    };
    const mappings = MAPPINGS[this.product];
    if (this.product === 'opensearch') return put({ mappings });
    const reply = await put({ settings: SETTINGS, mappings });
    // Servers before 8.13 lack the setting.
    return explain(reply).includes('unknown setting') ? put({ mappings }) : reply;
  }

  /** The legacy templates that match the index. They stop applying as soon as a composable template matches. */
  private async legacyTemplates(index: string): Promise<{ mappings?: object }[]> {
    const { status, body } = await this.server.request('GET', '/_template');
    if (status !== 200) return [];
    const matches = (pattern: string): boolean =>
      new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`).test(index);
    const templates = Object.values(body as Record<string, { index_patterns: string[]; mappings?: object }>);
    return templates.filter((template) => template.index_patterns.some(matches));
  }
}
