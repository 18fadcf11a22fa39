// Installs mappings for each index or data stream that a sink writes to, unless the user has set mappings.
import type { Log } from '../../base/log';
import type { DataStreams } from './data-streams';
import { errorOf, explain, type Reply, type SearchServer } from './server';

/** Lucene refuses a term above 32,766 bytes, and a character takes up to four. */
const keyword = { type: 'keyword', ignore_above: 8191 };
const lenient = (type: string): object => ({ type, ignore_malformed: true });
const searchable = { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 1024 } } };
const unmapped = { type: 'object', enabled: false };

const valuesOf = (type: string, mapping: object): object => ({
  [`${type}_values`]: { path_match: 'values.*', match_mapping_type: type, mapping },
});

/** Only names that a pipeline's author chose become fields. The content of events is kept only in `_source`. */
const mappingsOf = (boolean: object, key: object, timestamp: object): object => ({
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
    '@timestamp': timestamp,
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
  elasticsearch: (timestamp: object) => mappingsOf(lenient('boolean'), { subobjects: false }, timestamp),
  // OpenSearch has no `subobjects`, and no lenient booleans.
  opensearch: (timestamp: object) => mappingsOf(keyword, {}, timestamp),
};

const SETTINGS = { 'index.mapping.total_fields.ignore_dynamic_beyond_limit': true };

interface NamedTemplate {
  name: string;
  index_template: { index_patterns: string[]; priority?: number; data_stream?: object };
}

const matches = (pattern: string, index: string): boolean =>
  new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`).test(index);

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
    private readonly streams: DataStreams,
  ) {}

  /** Throws for an outage. If the server refuses the mappings, the records are written without them. */
  async prepare(index: string): Promise<void> {
    if (this.prepared.has(index)) return;
    // A data stream exists only because of a template, which decides its mappings.
    if (await this.check(index)) return void this.prepared.add(index);
    const reply = await this.install(index);
    const { status } = reply;
    if (status === 401 || status === 429 || status >= 500) throw new Error(explain(reply));
    const anotherWasFirst = /already.exists/.test(explain(reply));
    // OpenSearch's simulation does not show that a template makes data streams.
    if (/creates data streams only/.test(explain(reply))) this.streams.add(index);
    else if (status !== 200 && !anotherWasFirst && !this.warned) {
      this.warned = true;
      const advice = 'Unless it has mappings already, records of mixed types may be refused: see docs/sinks.md';
      const reason = `status ${status}, ${errorOf(reply)?.type ?? 'no reason given'}`;
      this.log.warn({ index }, `cannot install the index template for ${index} (${reason}). ${advice}`);
    }
    this.prepared.add(index);
  }

  /** Whether the name is a data stream, or is due to become one. Throws if it must be one, but cannot. */
  async check(index: string): Promise<boolean> {
    const target = await this.streams.identify(index);
    if (target === 'stream' || (target === 'alias' && this.streams.all)) return true;
    if (!this.streams.all) return false;
    const template = await this.winningTemplate(index);
    if (!template || template.index_template.data_stream) return template !== undefined;
    const advice = 'add data_stream to that template, or choose another name';
    throw new Error(
      `the index template ${template.name} would make ${index} an index, and not a data stream; ${advice}`,
    );
  }

  private async winningTemplate(index: string): Promise<NamedTemplate | undefined> {
    const wanted = ['name', ...['index_patterns', 'priority', 'data_stream'].map((key) => `index_template.${key}`)];
    const filter = wanted.map((path) => `index_templates.${path}`).join(',');
    const { status, body } = await this.server.request('GET', `/_index_template?filter_path=${filter}`);
    if (status !== 200) return undefined;
    const priority = ({ index_template }: NamedTemplate): number => index_template.priority ?? 0;
    return (body as { index_templates?: NamedTemplate[] }).index_templates
      ?.filter(({ index_template }) => index_template.index_patterns.some((pattern) => matches(pattern, index)))
      .sort((a, b) => priority(b) - priority(a))[0];
  }

  private async install(index: string): Promise<Reply> {
    const name = encodeURIComponent(index);
    const simulated = await this.server.request('POST', `/_index_template/_simulate_index/${name}`);
    if (simulated.status !== 200) return simulated;
    const { template } = simulated.body as Simulated;
    const { all: isStream } = this.streams;
    if (!isStream && Object.keys(template?.mappings ?? {}).length > 0) return simulated;
    const legacy = template || isStream ? [] : await this.legacyTemplates(index);
    if (legacy.some(({ mappings }) => Object.keys(mappings ?? {}).length > 0)) return simulated;

    const put = (definition: object): Promise<Reply> => {
      // The user's template has only settings. Another template would replace it, so create the index with mappings.
      if (!isStream && (template || legacy.length > 0)) return this.server.request('PUT', `/${name}`, definition);
      const body = { index_patterns: [index], template: definition, version: 1, _meta: { managed_by: 'picket' } };
      return this.server.request(
        'PUT',
        `/_index_template/picket-${name}?create=true`,
        isStream ? { ...body, data_stream: {} } : body,
      );
    };
    // A data stream allows no lenient `@timestamp`.
    const mappings = MAPPINGS[this.product](isStream ? { type: 'date' } : lenient('date'));
    if (this.product === 'opensearch') return put({ mappings });
    const reply = await put({ settings: SETTINGS, mappings });
    // Servers before 8.13 lack the setting.
    return explain(reply).includes('unknown setting') ? put({ mappings }) : reply;
  }

  /** The legacy templates that match the index. They stop applying as soon as a composable template matches. */
  private async legacyTemplates(index: string): Promise<{ mappings?: object }[]> {
    const { status, body } = await this.server.request('GET', '/_template');
    if (status !== 200) return [];
    const templates = Object.values(body as Record<string, { index_patterns: string[]; mappings?: object }>);
    return templates.filter((template) => template.index_patterns.some((pattern) => matches(pattern, index)));
  }
}
