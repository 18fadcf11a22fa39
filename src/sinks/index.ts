// Makes sinks from their options, and says what each is called and which records it gets.
import { digest } from '../base/bytes';
import { PipelineError } from '../base/errors';
import type { KafkaConnection } from '../io/kafka/options';
import { parseHdfsAddress } from '../io/storage/hdfs-address';
import { SEVERITIES, type Tag } from '../rules/records/batch';
import type { SinkOptions } from './options';
import type { Sink } from './sink';

interface SinkType<Options> {
  create(options: Options, inherited: KafkaConnection | undefined): Promise<Sink>;
  /** Where the sink writes. Leaves out addresses and credentials, which may change while the destination does not. */
  target(options: Options): string | undefined;
}

const SINKS: { [Type in SinkOptions['type']]: SinkType<Extract<SinkOptions, { type: Type }>> } = {
  stdout: {
    create: async () => new (await import('./stdout')).StdoutSink(),
    target: () => undefined,
  },
  file: {
    create: async ({ path }) => new (await import('./file')).FileSink(path),
    target: ({ path }) => path,
  },
  kafka: {
    async create(options, inherited) {
      const { brokers = inherited?.brokers, ssl = inherited?.ssl, sasl = inherited?.sasl } = options;
      if (!brokers) throw new PipelineError('a kafka sink needs `brokers`, unless the source is kafka too');
      return new (await import('./kafka')).KafkaSink({ ...options, brokers, ssl, sasl });
    },
    target: ({ topic }) => topic,
  },
  elasticsearch: {
    create: async (options) =>
      new (await import('./search')).SearchSink(options, (await import('./search/elasticsearch')).elasticsearchClient),
    target: ({ index }) => index,
  },
  opensearch: {
    create: async (options) =>
      new (await import('./search')).SearchSink(options, (await import('./search/opensearch')).opensearchClient),
    target: ({ index }) => index,
  },
  webhook: {
    create: async (options) => new (await import('./webhook')).WebhookSink(options),
    // A webhook's URL is often also its credential.
    target: ({ style }) => style,
  },
  parquet: {
    create: async (options) => new (await import('./parquet')).ParquetSink(options),
    target: ({ path }) => parseHdfsAddress(path)?.pathname ?? path,
  },
  postgres: {
    create: async (options) => new (await import('./postgres')).PostgresSink(options),
    target: ({ table }) => table,
  },
  redis: {
    create: async (options) => new (await import('./redis')).RedisSink(options),
    target: ({ key }) => key,
  },
  function: {
    create: async (options) => new (await import('./function')).FunctionSink(options),
    target: () => undefined,
  },
};

const typeOf = (options: SinkOptions): SinkType<SinkOptions> => SINKS[options.type];

/** A Kafka sink with no `brokers` uses the `inherited` connection, which is the Kafka source's. */
export function createSink(options: SinkOptions, inherited?: KafkaConnection): Promise<Sink> {
  return typeOf(options).create(options, inherited);
}

/** Turns a name into letters, digits and dashes. Different names give different results. */
export function plainName(name: string): string {
  const plain = name.replace(/[^A-Za-z0-9-]+/g, '-').slice(0, 64);
  return plain === name ? name : `${plain}-${digest(name, 8)}`;
}

/** Letters, digits and dashes. The sink's committed offset is stored under this name. */
export function sinkName(options: SinkOptions): string {
  const { name, type } = options;
  if (name !== undefined) return plainName(name);
  const target = typeOf(options).target(options);
  return target === undefined ? type : `${type}-${digest(target, 8)}`;
}

export function sinkFilter(options: SinkOptions): (tag: Tag) => boolean {
  const { rules, min_severity } = options;
  const alertsOnly = options.type === 'webhook' && options.style === 'alertmanager';
  const kinds = options.kinds.filter((kind) => !alertsOnly || kind === 'alert' || kind === 'resolved');
  const least = SEVERITIES.indexOf(min_severity ?? 'info');
  return ({ kind, rule, severity }) =>
    kinds.includes(kind) &&
    // An `invalid` record belongs to no rule, so it goes to every sink that asks for its kind.
    (rules === undefined || rule === undefined || rules.includes(rule)) &&
    (severity === undefined || SEVERITIES.indexOf(severity) >= least);
}
