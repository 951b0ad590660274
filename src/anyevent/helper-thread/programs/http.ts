import type { ClientRequest, IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { AgentOptions } from 'node:https';
import type { Duplex } from 'node:stream';
import type { IdleTimer, Service, Tools } from '../messages.js';

/** What Node's client would have used on the caller's thread, at the time of the call. */
export interface ClientSettings {
  readonly agent: AgentOptions;
  readonly maxHeaderSize: number;
  readonly resultOrder: ReturnType<typeof import('node:dns').getDefaultResultOrder>;
  /** The value of NODE_TLS_REJECT_UNAUTHORIZED. */
  readonly rejectUnauthorized: string;
  /** The default certificate authorities as JSON, in shared memory so that no request copies them. */
  readonly authorities?: { readonly version: number; readonly json: Uint8Array };
}

export interface HttpStart {
  readonly kind: 'start';
  readonly url: string;
  readonly method: string;
  readonly headers: OutgoingHttpHeaders;
  readonly body: Uint8Array | undefined;
  readonly timeout: number;
  readonly settings: ClientSettings;
}

/** `taken` says that the caller has consumed another `count` bytes of the body. */
export type HttpMessage = HttpStart | { kind: 'taken'; count: number } | { kind: 'cancel' };

export interface HttpHead {
  status: number;
  headers: IncomingHttpHeaders;
}

/** The first progress message is the head, and the others are chunks of the body. */
export type HttpProgress = HttpHead | Uint8Array;

export function httpService({ reply, idleTimer }: Tools): Service<HttpMessage> {
  /** How many bytes of a body may have been sent to the caller and not yet consumed. */
  const WINDOW_BYTES = 1 << 20;
  /** A body is written in pieces, since only a finished write shows that the upload moves. */
  const PIECE_BYTES = 1 << 16;

  interface Exchange {
    /** Node's own socket timeout lets its first expiry pass whenever a write is queued, and so takes twice as long. */
    readonly timer: IdleTimer;
    cancel(): void;
    response?: IncomingMessage;
    untaken: number;
  }
  const exchanges = new Map<number, Exchange>();
  let authoritiesVersion = 0;

  /** Pauses the response while the window is full, and its timeout too, since the server is not at fault then. */
  function addUntaken(exchange: Exchange, count: number): void {
    const wasFull = exchange.untaken >= WINDOW_BYTES;
    exchange.untaken += count;
    const isFull = exchange.untaken >= WINDOW_BYTES;
    if (isFull === wasFull) return;
    exchange.timer[isFull ? 'stop' : 'start']();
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

  /** Node reads these from the thread, before `request` returns. */
  function applyToThread({ resultOrder, rejectUnauthorized, authorities }: ClientSettings): void {
    require('node:dns').setDefaultResultOrder(resultOrder);
    process.env.NODE_TLS_REJECT_UNAUTHORIZED = rejectUnauthorized;
    if (authorities === undefined || authorities.version === authoritiesVersion) return;
    const tls = require('node:tls');
    const json = Buffer.from(authorities.json).toString();
    // An unchanged list is not set, since it lacks the authorities that OpenSSL finds by itself.
    if (json !== JSON.stringify(tls.getCACertificates())) tls.setDefaultCACertificates(JSON.parse(json));
    authoritiesVersion = authorities.version;
  }

  function upload(request: ClientRequest, timer: IdleTimer, rest: Uint8Array | undefined): void {
    const onWritten = (error?: Error | null): void => {
      timer.refresh();
      if (!error && !request.destroyed) upload(request, timer, rest?.subarray(PIECE_BYTES));
    };
    if (rest === undefined || rest.length <= PIECE_BYTES) request.end(rest, timer.refresh);
    else request.write(rest.subarray(0, PIECE_BYTES), onWritten);
  }

  /** Each request has its own connection, so none stays open, and none turns out to be closed when it is reused. */
  function start(id: number, { url, method, headers, body, timeout, settings }: HttpStart): Promise<void> {
    const client = require(url.startsWith('https:') ? 'node:https' : 'node:http') as typeof import('node:http');
    applyToThread(settings);
    // A request does not know its socket while a proxy is setting up a tunnel, and so could not close it.
    let firstSocket: Duplex | null | undefined;
    const agent = new client.Agent(settings.agent);
    agent.createConnection = (...args) => {
      firstSocket = client.Agent.prototype.createConnection.apply(agent, args);
      return firstSocket;
    };
    const request = client.request(url, { method, headers, agent, maxHeaderSize: settings.maxHeaderSize });
    // Node would send the body of a GET or DELETE with nothing to tell its length.
    const isFramed = request.hasHeader('content-length') || request.hasHeader('transfer-encoding');
    if (body !== undefined && !isFramed && !request.headersSent) request.setHeader('content-length', body.length);
    return new Promise<void>((resolve, reject) => {
      const timer = idleTimer(timeout, 'the server has been silent for too long', 'read', reject);
      const exchange: Exchange = { timer, cancel: resolve, untaken: 0 };
      exchanges.set(id, exchange);
      firstSocket?.on('connect', timer.refresh).on('secureConnect', timer.refresh);
      request.on('socket', (socket) => {
        timer.refresh();
        socket.on('data', timer.refresh);
      });
      request.on('error', (error) => {
        // If several addresses were tried, the AggregateError has no message, so the first error is reported.
        reject(error instanceof AggregateError ? error.errors[0] : error);
      });
      request.on('response', (response) => passOn(id, exchange, response.on('error', reject).on('end', resolve)));
      // After these, the socket would switch to another protocol. It is closed, and the caller gets only the head.
      for (const event of ['upgrade', 'connect']) {
        request.on(event, (response, socket) => resolve(passOn(id, exchange, socket.destroy() && response)));
      }
      upload(request, timer, body);
    }).finally(() => {
      exchanges.get(id)?.timer.stop();
      exchanges.delete(id);
      request.destroy();
      firstSocket?.destroy();
    });
  }

  return (id, message) => {
    if (message.kind === 'start') return start(id, message);
    const exchange = exchanges.get(id);
    if (message.kind === 'cancel') exchange?.cancel();
    else if (exchange !== undefined) addUntaken(exchange, -message.count);
    return undefined;
  };
}
