import type { ClientRequest, IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Service, Tools } from '../messages.js';

export interface HttpStart {
  readonly kind: 'start';
  readonly url: string;
  readonly method: string;
  readonly headers: OutgoingHttpHeaders;
  readonly body: Uint8Array | undefined;
  readonly timeout: number;
}

/** `taken` says that the caller has consumed another `count` bytes of the body. */
export type HttpMessage = HttpStart | { kind: 'taken'; count: number } | { kind: 'cancel' };

export interface HttpHead {
  status: number;
  headers: IncomingHttpHeaders;
}

/** The first progress message is the head, and the others are chunks of the body. */
export type HttpProgress = HttpHead | Uint8Array;

export function httpService({ reply }: Tools): Service<HttpMessage> {
  /** How many bytes of a body may have been sent to the caller and not yet consumed. */
  const WINDOW_BYTES = 1 << 20;
  const MAX_TIMEOUT_MS = 2 ** 31 - 1;

  interface Exchange {
    readonly request: ClientRequest;
    readonly timeoutMs: number;
    response?: IncomingMessage;
    untaken: number;
  }
  const exchanges = new Map<number, Exchange>();

  /** Pauses the response while the window is full, and its timeout too, since the server is not at fault then. */
  function addUntaken(exchange: Exchange, count: number): void {
    const wasFull = exchange.untaken >= WINDOW_BYTES;
    exchange.untaken += count;
    const isFull = exchange.untaken >= WINDOW_BYTES;
    if (isFull === wasFull) return;
    exchange.request.socket?.setTimeout(isFull ? 0 : exchange.timeoutMs);
    exchange.response?.[isFull ? 'pause' : 'resume']();
  }

  function passOn(id: number, exchange: Exchange, response: IncomingMessage): void {
    exchange.response = response;
    reply({ kind: 'progress', id, value: { status: response.statusCode, headers: response.headers } });
    response.on('data', (chunk: Buffer) => {
      // A copy, since the chunk may be a small part of a large buffer.
      const value = new Uint8Array(chunk);
      reply({ kind: 'progress', id, value }, [value.buffer]);
      addUntaken(exchange, chunk.length);
    });
  }

  function timedOut(): Error {
    const errno = -require('node:os').constants.errno.ETIMEDOUT;
    return Object.assign(new Error('ETIMEDOUT: the server has been silent for too long'), {
      code: 'ETIMEDOUT',
      errno,
      syscall: 'read',
    });
  }

  /** Each request has its own connection, so none stays open, and none turns out to be closed when it is reused. */
  function start(id: number, { url, method, headers, body, timeout }: HttpStart): Promise<void> {
    const client = require(url.startsWith('https:') ? 'node:https' : 'node:http') as typeof import('node:http');
    const timeoutMs = Math.min(Math.ceil(timeout * 1000), MAX_TIMEOUT_MS);
    const request = client.request(url, { method, headers, agent: false, timeout: timeoutMs });
    const exchange: Exchange = { request, timeoutMs, untaken: 0 };
    exchanges.set(id, exchange);
    // Node would send the body of a GET or DELETE with nothing to tell its length.
    const isFramed = request.hasHeader('content-length') || request.hasHeader('transfer-encoding');
    if (body !== undefined && !isFramed && !request.headersSent) request.setHeader('content-length', body.length);
    return new Promise<void>((resolve, reject) => {
      request.on('error', (error) => {
        // If several addresses were tried, the AggregateError has no message, so the first error is reported.
        reject(error instanceof AggregateError ? error.errors[0] : error);
      });
      request.on('timeout', () => reject(timedOut()));
      request.on('response', (response) => passOn(id, exchange, response.on('error', reject).on('end', resolve)));
      // After these, the socket would switch to another protocol. It is closed, and the caller gets only the head.
      for (const event of ['upgrade', 'connect']) {
        request.on(event, (response, socket) => resolve(passOn(id, exchange, socket.destroy() && response)));
      }
      request.end(body);
    }).finally(() => {
      exchanges.delete(id);
      request.destroy();
    });
  }

  return (id, message) => {
    if (message.kind === 'start') return start(id, message);
    const exchange = exchanges.get(id);
    if (message.kind === 'cancel') exchange?.request.destroy();
    else if (exchange !== undefined) addUntaken(exchange, -message.count);
    return undefined;
  };
}
