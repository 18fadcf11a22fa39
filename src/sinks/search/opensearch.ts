// The OpenSearch sink's client. The rest of the sink is in index.ts.
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { Client, errors } from '@opensearch-project/opensearch';
import type { SearchClient, SearchConnection } from '.';

export function opensearchClient({ node, auth, ca, requestTimeout }: SearchConnection): SearchClient {
  // The client's own `close` waits for running requests. With our own agent, we can cut them off.
  const agent = node.startsWith('https:')
    ? new HttpsAgent({ keepAlive: true, ca })
    : new HttpAgent({ keepAlive: true });
  const authorization =
    auth &&
    ('apiKey' in auth
      ? `ApiKey ${auth.apiKey}`
      : `Basic ${Buffer.from(`${auth.username}:${auth.password}`).toString('base64')}`);
  const headers = authorization ? { authorization } : {};
  const client = new Client({ node, headers, agent: () => agent, requestTimeout, maxRetries: 0 });
  return {
    async request(request) {
      try {
        const reply = await client.transport.request(request);
        return { status: reply.statusCode ?? 500, body: reply.body };
      } catch (error) {
        if (!(error instanceof errors.ResponseError)) throw error;
        return { status: error.statusCode, body: error.body };
      }
    },
    close: async () => agent.destroy(),
  };
}
