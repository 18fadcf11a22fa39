// The `http` key of a pipeline.
import { isIPv4 } from 'node:net';
import { z } from 'zod';
import { integer, text } from '../base/schema';

export const DEFAULT_PORT = 9477;

/** Takes an address or a host name. An IPv6 address may have brackets, as in a URL. */
export function isLoopback(host: string): boolean {
  return ['localhost', '::1', '[::1]'].includes(host.toLowerCase()) || (isIPv4(host) && host.startsWith('127.'));
}

export const httpSchema = z
  .strictObject({
    port: integer(0, 65_535).prefault(DEFAULT_PORT).describe('With 0, any free port.'),
    host: text.default('127.0.0.1').describe('The address to listen on.'),
    token: text
      .refine((token) => /^[!-~]*$/.test(token), 'goes in a header, so it holds only ASCII, with no spaces')
      .optional()
      .describe('What every request but /healthz and /readyz must bring.'),
  })
  .refine(({ host, token }) => token !== undefined || isLoopback(host), {
    path: ['host'],
    message: 'a host other than loopback needs `http.token`, since the dashboard shows your events',
  });

export type HttpOptions = z.output<typeof httpSchema>;
