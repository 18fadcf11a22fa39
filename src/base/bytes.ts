// Small helpers for bytes.
import { hash } from 'node:crypto';

/** The Buffer shares the memory of `bytes`: nothing is copied. */
export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** The first hex digits of SHA-256. Record ids and stored names use this function, so it must never change. */
export const digest = (content: string | Uint8Array, digits = 32): string =>
  hash('sha256', content, 'hex').slice(0, digits);
