// SASL OAUTHBEARER (RFC 7628), with tokens from OAuth's client credentials grant (RFC 6749, section 4.4).
import { z } from 'zod';
import { MIB } from '../../base/limits';
import { redacted } from '../../base/secrets';
import { AccessError } from './faults';
import type { Sasl } from './options';

const TIMEOUT_MS = 8000;
/** A token is replaced after this share of its life, so a login never starts with a token that is about to expire. */
const RENEW_AT = 0.7;
/** For an answer that does not say. */
const USUAL_LIFETIME_S = 60;
/** While the endpoint fails, a token that is still valid is used, and the endpoint is asked this often. */
const RETRY_MS = 5000;
const SEPARATOR = '\x01';

const answerSchema = z.object({
  access_token: z.string().regex(/^[\x21-\x7e]+$/),
  expires_in: z.coerce.number().positive().catch(USUAL_LIFETIME_S),
});

interface Token {
  value: string;
  renewAt: number;
  expiresAt: number;
}

interface Login {
  saslAuthenticate(step: {
    request: { encode(): Buffer };
    response: { decode(bytes: Buffer): Buffer; parse(bytes: Buffer): Buffer };
  }): Promise<Buffer>;
}

/** All connections that have the same settings share one token. */
const shared = new WeakMap<Sasl, OAuth>();

export class OAuth {
  private current: Token | undefined;
  private asking: Promise<Token> | undefined;

  private constructor(private readonly sasl: Sasl) {}

  static of(sasl: Sasl): OAuth {
    if (!shared.has(sasl)) shared.set(sasl, new OAuth(sasl));
    return shared.get(sasl)!;
  }

  async token(): Promise<string> {
    const { current } = this;
    if (current && Date.now() < current.renewAt) return current.value;
    try {
      this.current = await (this.asking ??= this.ask().finally(() => (this.asking = undefined)));
      return this.current.value;
    } catch (error) {
      if (!current || Date.now() >= current.expiresAt) throw error;
      current.renewAt = Math.min(Date.now() + RETRY_MS, current.expiresAt);
      return current.value;
    }
  }

  /**
   * A broker refuses a token with a reply that has a reason and no error code. kafkajs's own login takes that reply for
   * a success.
   */
  async logIn(login: Login, broker: string): Promise<void> {
    const token = await this.token();
    const extensions = Object.entries(this.sasl.extensions ?? {}).map(([name, value]) => `${name}=${value}`);
    const message = Buffer.from(['n,,', `auth=Bearer ${token}`, ...extensions, '', ''].join(SEPARATOR));
    const size = Buffer.alloc(4);
    size.writeInt32BE(message.length);
    const reason = await login
      .saslAuthenticate({
        request: { encode: () => Buffer.concat([size, message]) },
        response: { decode: (bytes) => bytes.subarray(size.length), parse: (bytes) => bytes },
      })
      .then(String, (error: Error & { type?: string }) =>
        error.type === 'SASL_AUTHENTICATION_FAILED' ? error.message : Promise.reject(error),
      );
    if (reason === '') return;
    if (this.current?.value === token) this.current = undefined;
    throw new AccessError(
      `${broker} refused the OAuth token: ${this.clean(reason, token)}. Check sasl.scope and sasl.extensions, and the issuer and audience that the broker expects.`,
    );
  }

  private get credentials(): string {
    const { username, password } = this.sasl;
    return Buffer.from(`${encodeURIComponent(username)}:${encodeURIComponent(password)}`).toString('base64');
  }

  private clean(error: unknown, token = ''): string {
    const { password } = this.sasl;
    return redacted(error, [password, encodeURIComponent(password), this.credentials, token]).slice(0, 200);
  }

  private async ask(): Promise<Token> {
    const { token_url: url, scope } = this.sasl;
    // Only the origin is shown, because the rest of a URL may hold a secret.
    const endpoint = `The OAuth token endpoint at ${new URL(url!).origin}`;
    const askedAt = Date.now();
    const { status, body } = await fetch(url!, {
      method: 'POST',
      headers: { authorization: `Basic ${this.credentials}`, accept: 'application/json' },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) }),
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    })
      .then(async (response) => ({ status: response.status, body: await jsonOf(response) }))
      .catch((error: Error) => {
        throw new Error(`${endpoint} cannot be reached: ${this.clean(error.cause ?? error)}`);
      });
    if (status >= 500 || status === 408 || status === 429) throw new Error(`${endpoint} answered ${status}`);
    const answer = answerSchema.safeParse(body);
    if (status === 200 && answer.success) {
      const lifetime = 1000 * answer.data.expires_in;
      return { value: answer.data.access_token, renewAt: askedAt + RENEW_AT * lifetime, expiresAt: askedAt + lifetime };
    }
    const code = (body as { error?: unknown } | null)?.error;
    const why = typeof code === 'string' ? ` (${this.clean(code)})` : '';
    throw new AccessError(
      `${endpoint} answered ${status}${why}, with no token. Check sasl.token_url, sasl.username, sasl.password and sasl.scope.`,
    );
  }
}

/** Null if the body is not JSON, or is too long to hold a token. */
async function jsonOf({ body }: Response): Promise<unknown> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += piece.length) > MIB) return null;
    pieces.push(piece);
  }
  try {
    return JSON.parse(Buffer.concat(pieces).toString());
  } catch {
    return null;
  }
}
