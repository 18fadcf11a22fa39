// What the parts of the search sink need from the server, and how its errors are put into words.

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

export interface ServerError {
  type?: string;
  reason?: string;
  /** Only for an error that a shard raised. */
  shard?: string;
  caused_by?: ServerError;
}

export function describe(error: ServerError | undefined): string {
  if (!error) return 'no reason given';
  return `${error.type}: ${error.reason}${error.caused_by ? ` (${describe(error.caused_by)})` : ''}`;
}

/** The reply's error, if it is in the server's own format. */
export function errorOf({ body }: Reply): ServerError | undefined {
  const error = (body as { error?: ServerError | null } | undefined)?.error;
  return typeof error?.type === 'string' ? error : undefined;
}

/** A proxy's page can be long, and can repeat the request's credentials. The sink cleans and cuts it. */
export function explain(reply: Reply): string {
  const { status, body = '' } = reply;
  const error = errorOf(reply);
  if (error) return `status ${status}, ${describe(error)}`;
  const text = typeof body === 'string' || Buffer.isBuffer(body) ? body.toString() : JSON.stringify(body);
  return text.trim() === '' ? `status ${status}` : `status ${status}, ${text}`;
}
