// Writes big requests to the socket in parts. kafkajs would copy each twice, into new buffers of up to double its size.
import type { Socket } from 'node:net';
import type { Exchange, QueuedRequest } from './kafkajs';
import { WireWriter } from './protocol/wire';

interface Detached {
  apiKey: number;
  apiVersion: number;
  parts: readonly Buffer[];
}

const NOTHING = Buffer.alloc(0);
/** It takes as many microtasks as any other request's `encode`, so that requests keep their order. */
const encodeNothing = (): Promise<{ buf: Buffer; buffer: Buffer }> =>
  Promise.resolve({ buf: NOTHING, buffer: NOTHING });

export class Attachments {
  /** By the name under which kafkajs knows the request. It uses a name only in its messages. */
  private readonly waiting = new Map<string, Detached>();
  private serial = 0;

  constructor(private readonly clientId: string) {}

  /** The exchange to give to kafkajs, which still numbers it, queues it and reads its reply. */
  detach<Reply>(exchange: Exchange<Reply>): Exchange<Reply> {
    const { request, response, parts } = exchange;
    if (!parts) return exchange;
    const { apiKey, apiVersion } = request;
    const apiName = `${request.apiName} ${++this.serial}`;
    this.waiting.set(apiName, { apiKey, apiVersion, parts });
    return { request: { apiKey, apiVersion, apiName, encode: encodeNothing }, response };
  }

  /** Call this as kafkajs queues any request. */
  takeOver(request: QueuedRequest, socket: Socket): void {
    const { apiName, correlationId } = request.entry;
    const detached = this.waiting.get(apiName);
    if (!detached) return;
    this.waiting.delete(apiName);
    const header = new WireWriter().int16(detached.apiKey).int16(detached.apiVersion).int32(correlationId);
    const parts = [header.string(this.clientId).finish(), ...detached.parts];
    const size = new WireWriter().int32(parts.reduce((sum, part) => sum + part.length, 0)).finish();
    request.sendRequest = () => {
      socket.cork();
      socket.write(size);
      // kafkajs keeps the request until its reply, and the parts need not live that long.
      for (const part of parts.splice(0)) socket.write(part);
      socket.uncork();
    };
  }
}
