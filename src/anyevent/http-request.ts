import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { types } from 'node:util';
import { addAbortListener, removeAbortListener } from '../base/abort.js';
import { aborted, limitReached, outOfRange, wrongType } from '../base/errors.js';
import { nameOf } from '../base/tracing.js';
import { checkAbortSignal, checkDuration, checkFunction, checkObject } from '../base/validate.js';
import { asBuffer, checkExactOptions, copyOfData } from './checks.js';
import { Condvar, condvar } from './condvar.js';
import { type Call, callHelper } from './helper-thread/index.js';
import type { HttpHead, HttpMessage, HttpProgress, HttpStart } from './helper-thread/programs/http.js';
import { currentClientSettings } from './http-settings.js';
import { loadHttp } from './lazy.js';

export interface HttpOptions {
  /** Default: `'GET'`. */
  method?: string;
  headers?: OutgoingHttpHeaders;
  /** A string goes as UTF-8. */
  body?: string | Uint8Array;
  /** Fails with `ETIMEDOUT` after this many seconds with no byte sent or received. Default: 300; 0 is never. */
  timeout?: number;
  /**
   * Gets each chunk of the body, which is then not collected. Returning `false` closes the connection. If it returns a
   * condvar or a promise, the next chunk waits for that.
   */
  onBody?: (chunk: Buffer, head: Omit<HttpResponse, 'body'>) => unknown;
  /** Aborting fails the request with an `AbortError`. `AbortSignal.timeout()` cannot end a `recv()`; `timeout` can. */
  signal?: AbortSignal;
}

export interface HttpResponse {
  status: number;
  /** As `node:http` gives them, with names in lower case. */
  headers: IncomingHttpHeaders;
  /** Empty with `onBody`. */
  body: Buffer;
}

const MAX_COLLECTED_BYTES = 1 << 30;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

function checkUrl(url: unknown): URL {
  if (typeof url !== 'string' && !(url instanceof URL)) throw wrongType('url', 'a string or a URL', url);
  const parsed = URL.canParse(String(url)) ? new URL(url) : null;
  if (parsed?.protocol !== 'http:' && parsed?.protocol !== 'https:')
    throw outOfRange('url', 'an http or https URL', url);
  return parsed;
}

function checkMethod(method: unknown): string {
  if (typeof method !== 'string') throw wrongType('method', 'a string', method);
  if (!TOKEN.test(method)) throw outOfRange('method', 'an HTTP token', method);
  return method;
}

/** Headers whose value is undefined are left out. */
function checkHeaders(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  if (Symbol.iterator in checkObject('headers', headers)) throw wrongType('headers', 'a plain object', headers);
  const entries = Object.entries(headers).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    for (const each of [value].flat()) {
      if (typeof each !== 'string' && typeof each !== 'number')
        throw wrongType(`headers.${name}`, 'a string or a number', each);
      loadHttp().validateHeaderName(name);
      loadHttp().validateHeaderValue(name, String(each));
    }
  }
  return Object.fromEntries(entries);
}

/** One request, from the caller's side. */
class Exchange {
  readonly result = condvar<HttpResponse>();
  private readonly call: Call<HttpMessage>;
  private readonly onBody: HttpOptions['onBody'];
  private readonly signal: AbortSignal | undefined;
  private head: HttpHead = { status: 0, headers: {} };
  private readonly collected: Buffer[] = [];
  private collectedBytes = 0;
  /** Further chunks, and the end of the response, queued until `onBody` has finished with the current chunk. */
  private readonly steps: (() => void)[] = [];
  private state: 'flowing' | 'waiting' | 'over' = 'flowing';

  constructor(start: HttpStart, { onBody, signal }: HttpOptions) {
    this.onBody = onBody;
    this.signal = signal;
    // The entry leaves out the URL's credentials and query, which may be secret.
    const { origin, pathname } = new URL(start.url);
    this.call = callHelper<HttpMessage, void, HttpProgress>('http', start, {
      entry: { type: 'httpRequest', callback: nameOf(onBody), url: origin + pathname },
      timeout: start.timeout,
      onProgress: (progress) => this.inTurn(() => this.take(progress)),
      send: () => this.inTurn(() => this.succeed()),
      croak: (error) => this.inTurn(() => this.fail(error)),
    });
    addAbortListener(signal, this);
  }

  /** This object is the signal's listener. */
  handleEvent(): void {
    this.fail(aborted(this.signal as AbortSignal));
  }

  private inTurn(step: () => void): void {
    this.steps.push(step);
    this.goOn();
  }

  private goOn(): void {
    while (this.state === 'flowing' && this.steps.length > 0) this.steps.shift()?.();
  }

  private take(progress: HttpProgress): void {
    if (!ArrayBuffer.isView(progress)) {
      this.head = { status: progress.status, headers: { ...progress.headers } };
      return;
    }
    const count = progress.length;
    const fail = (error: unknown): void => this.fail(error);
    const onTaken = (verdict: unknown): void => {
      if (this.state === 'over') return;
      this.state = 'flowing';
      if (verdict === false) this.succeed();
      else this.call.steer({ kind: 'taken', count });
      this.goOn();
    };
    let verdict: unknown;
    // Set before the callback, which may run the loop and so receive the next chunk.
    this.state = 'waiting';
    try {
      verdict = this.consume(asBuffer(progress));
    } catch (error) {
      fail(error);
    }
    if (verdict instanceof Condvar) verdict._whenReady(onTaken, fail);
    else if (types.isPromise(verdict)) verdict.then(onTaken, fail);
    else onTaken(verdict);
  }

  private consume(chunk: Buffer): unknown {
    const { onBody } = this;
    if (onBody !== undefined) return onBody(chunk, this.head);
    this.collectedBytes += chunk.length;
    if (Math.max(this.collectedBytes, Number(this.head.headers['content-length']) || 0) > MAX_COLLECTED_BYTES) {
      throw limitReached(`The body is longer than ${MAX_COLLECTED_BYTES} bytes; take it through onBody`);
    }
    return this.collected.push(chunk);
  }

  /** Ends the request. Returns false if it had ended already. */
  private end(): boolean {
    if (this.state === 'over') return false;
    this.state = 'over';
    removeAbortListener(this.signal, this);
    this.call.steer({ kind: 'cancel' });
    this.call.forget();
    return true;
  }

  private succeed(): void {
    if (this.end()) this.result.send({ ...this.head, body: Buffer.concat(this.collected.splice(0)) });
  }

  private fail(error: unknown): void {
    if (this.end()) this.result.croak(error);
  }
}

/**
 * Makes an HTTP or HTTPS request with Node's own client, also inside a blocking `recv`. The condvar gets the response
 * whatever its status, or croaks if there is no complete one. It follows no redirect, and decodes no content.
 * Proxy, TLS and DNS settings are those that Node's client has at the time of the call.
 */
export function httpRequest(url: string | URL, options: HttpOptions = {}): Condvar<HttpResponse> {
  const { href, protocol } = checkUrl(url);
  checkExactOptions(options, ['method', 'headers', 'body', 'timeout', 'onBody', 'signal']);
  const { method = 'GET', headers = {}, body, timeout = 300, onBody, signal } = options;
  const start: HttpStart = {
    kind: 'start',
    url: href,
    method: checkMethod(method),
    headers: checkHeaders(headers),
    body: body === undefined ? undefined : copyOfData('body', body),
    timeout: checkDuration('timeout', timeout),
    settings: currentClientSettings(protocol),
  };
  if (onBody !== undefined) checkFunction('onBody', onBody);
  if (signal === undefined || !checkAbortSignal('signal', signal).aborted)
    return new Exchange(start, { onBody, signal }).result;
  const result = condvar<HttpResponse>();
  result.croak(aborted(signal));
  return result;
}
