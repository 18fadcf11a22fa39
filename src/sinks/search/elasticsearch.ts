// The Elasticsearch sink's client. The rest of the sink is in index.ts.
import { Client, errors, HttpConnection } from '@elastic/elasticsearch';
import type { SearchClient, SearchConnection } from '.';

export function elasticsearchClient({ ca, ...connection }: SearchConnection): SearchClient {
  const client = new Client({
    ...connection,
    tls: ca === undefined ? undefined : { ca },
    // The default connection cannot reach a server under a path, as behind a proxy.
    Connection: HttpConnection,
    maxRetries: 0,
  });
  return {
    async request(request, signal) {
      try {
        const reply = await client.transport.request(request, { meta: true, signal });
        return { status: reply.statusCode, body: reply.body };
      } catch (error) {
        if (!(error instanceof errors.ResponseError)) throw error;
        return { status: error.statusCode ?? 500, body: error.body };
      }
    },
    close: () => client.close(),
  };
}
