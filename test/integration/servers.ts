// Where the integration tests find their servers.
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const KAFKA = process.env.KAFKA_BROKERS ?? '127.0.0.1:9092';
export const KAFKA_TLS = process.env.KAFKA_TLS_BROKERS ?? 'localhost:9094';
export const KAFKA_CA = process.env.KAFKA_CA ?? join(tmpdir(), 'picket-services/kafka/ca.pem');
export const ELASTICSEARCH = process.env.ELASTICSEARCH_URL ?? 'http://127.0.0.1:9200';
export const OPENSEARCH = process.env.OPENSEARCH_URL ?? 'http://127.0.0.1:9201';
export const POSTGRES = process.env.POSTGRES_URL ?? 'postgres://picket@127.0.0.1:5433/postgres';
export const REDIS = process.env.REDIS_URL ?? 'redis://127.0.0.1:6380';
export const HDFS = process.env.HDFS_URL ?? 'webhdfs://127.0.0.1:9870';
/** With duckdb and pyarrow. */
export const PYTHON = process.env.PYTHON ?? 'python3';
export const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
export const USERNAME = process.env.SERVERS_USERNAME ?? 'picket';
export const PASSWORD = process.env.SERVERS_PASSWORD ?? 'picket-secret';

let made = 0;
/** A name for a topic, group or index that no other run has used. */
export const unique = (prefix) => `${prefix}-${Date.now().toString(36)}-${process.pid}-${made++}`;

/** For a server that a test starts itself. */
export function freePort() {
  const server = createServer();
  return new Promise((resolve) =>
    server.listen(0, '127.0.0.1', () => {
      const { port } = server.address();
      server.close(() => resolve(port));
    }),
  );
}
