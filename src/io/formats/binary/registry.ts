// A client of the Confluent Schema Registry. Fetches the text of a schema and of its references.
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { z } from 'zod';
import { messageOf } from '../../../base/errors';
import { MIB } from '../../../base/limits';

const MAX_SCHEMA_BYTES = 4 * MIB;
const MAX_SCHEMA_REFERENCES = 100;
const TIMEOUT_MS = 10_000;
const MOST_REASON = 200;
/** The registry's codes for a subject, version or schema that it does not have. Any other 404 is a wrong URL. */
const NOT_FOUND = [40401, 40402, 40403];

export interface RegistryOptions {
  registry: string;
  username?: string;
  password?: string;
}

/** A retry will not help. Any other error is an outage. */
export class NoSchemaError extends Error {}

const answerSchema = z.object({
  schema: z.string(),
  schemaType: z.string().default('AVRO'),
  references: z.array(z.object({ subject: z.string(), version: z.number() })).nullish(),
});
type Answer = z.output<typeof answerSchema>;

/** Each text comes after its references, so the schema itself is last. */
export async function fetchSchema(options: RegistryOptions, id: number, type: string): Promise<string[]> {
  const texts: string[] = [];
  const seen = new Set<string>();
  const visit = async (path: string, query = ''): Promise<void> => {
    if (seen.has(path)) return;
    if (seen.size > MAX_SCHEMA_REFERENCES) throw new NoSchemaError(`it has over ${MAX_SCHEMA_REFERENCES} references`);
    seen.add(path);
    const { schema, schemaType, references } = await ask(options, path, query);
    if (schemaType !== type) throw new NoSchemaError(`it is ${schemaType}, not ${type}`);
    // A version that was soft-deleted still describes the messages that were written with it.
    for (const { subject, version } of references ?? [])
      await visit(`subjects/${encodeURIComponent(subject)}/versions/${version}`, 'deleted=true');
    texts.push(schema);
  };
  await visit(`schemas/ids/${id}`);
  return texts;
}

async function ask(options: RegistryOptions, path: string, query: string): Promise<Answer> {
  const url = new URL(options.registry);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${path}`;
  if (query) url.search += `${url.search && '&'}${query}`;
  try {
    const response = await request(url, options);
    const body = await readBody(response);
    const { statusCode: status } = response;
    if (status === 404 && NOT_FOUND.includes(Number((body as { error_code?: unknown } | null)?.error_code)))
      throw new NoSchemaError(`the registry has no ${path}`);
    if (status !== 200) {
      const hint = status === 401 || status === 403 ? '; check the username and password' : '';
      throw new Error(`it answered ${status}${reasonIn(body, url, options)}${hint}`);
    }
    const answer = answerSchema.safeParse(body);
    if (!answer.success) throw new Error('its answer holds no schema; check the URL');
    return answer.data;
  } catch (error) {
    if (error instanceof NoSchemaError) throw error;
    // Show only the origin, because the URL may contain a password.
    throw new Error(
      `cannot use the schema registry at ${url.origin}: ${isTimeout(error) ? `no answer in ${TIMEOUT_MS / 1000} s` : messageOf(error)}`,
      { cause: error },
    );
  }
}

const isTimeout = (error: unknown): boolean => (error as Error).name === 'AbortError';

/** The registry's own words, without the credentials, which a proxy in front of it may repeat. */
function reasonIn(body: unknown, url: URL, options: RegistryOptions): string {
  const message = (body as { message?: unknown } | null)?.message;
  if (typeof message !== 'string') return '';
  const { username = unescape(url.username), password = unescape(url.password) } = options;
  const secrets = [Buffer.from(`${username}:${password}`).toString('base64'), password, url.password].filter(Boolean);
  return ` (${secrets.reduce((text, secret) => text.replaceAll(secret, '***'), message).slice(0, MOST_REASON)})`;
}

async function request(url: URL, { username, password = '' }: RegistryOptions): Promise<IncomingMessage> {
  const { get } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const settings = {
    agent: false,
    signal: AbortSignal.timeout(TIMEOUT_MS),
    headers: { accept: 'application/vnd.schemaregistry.v1+json, application/json' },
    ...(username === undefined ? {} : { auth: `${username}:${password}` }),
  };
  return new Promise((resolve, reject) => {
    // A registry that hangs must not keep a stopped process alive.
    get(url, settings, resolve)
      .on('socket', (socket) => socket.unref())
      .on('error', reject);
  });
}

/** Returns null if the body is not JSON. */
async function readBody(response: IncomingMessage): Promise<unknown> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of response as AsyncIterable<Buffer>) {
    if ((size += piece.length) > MAX_SCHEMA_BYTES) throw new Error(`its answer is over ${MAX_SCHEMA_BYTES} bytes long`);
    pieces.push(piece);
  }
  try {
    return JSON.parse(Buffer.concat(pieces).toString());
  } catch {
    return null;
  }
}
