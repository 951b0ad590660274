import type { Numbers } from '../harness/types.js';

export interface Protocol {
  /** Sent first. Its answer is one read, and is not counted. */
  greeting?: Buffer;
  request: Buffer;
  /** The size of the answer, given its first bytes. */
  sizeOfAnswer(start: Buffer): number;
}

const head = (method: string, ...headers: string[]) =>
  Buffer.from([`${method} / HTTP/1.1`, 'Host: localhost', ...headers, '\r\n'].join('\r\n'));

function echo({ bytes }: Numbers): Protocol {
  return { request: Buffer.alloc(bytes, 'x'), sizeOfAnswer: () => bytes };
}

function sizeOfResponse(start: Buffer): number {
  const text = start.toString('latin1', 0, start.indexOf('\r\n\r\n') + 4);
  const length = /^HTTP\/1.1 200 .*content-length: (\d+)/is.exec(text)?.[1];
  if (length === undefined) throw new Error(`Unexpected response: ${text}`);
  return text.length + Number(length);
}

/** Uploads `bytes`, if any. Every answer has the size of the first. */
function http({ bytes, hangsUp }: Numbers): Protocol {
  const headers = hangsUp ? ['Connection: close'] : [];
  const request = bytes
    ? Buffer.concat([head('POST', ...headers, `Content-Length: ${bytes}`), Buffer.alloc(bytes, 'x')])
    : head('GET', ...headers);
  let size = 0;
  return { request, sizeOfAnswer: (start) => (size ||= sizeOfResponse(start)) };
}

/** A room: each message goes to every connection, so as many answers come to each as there are members. */
function websocket({ bytes, connections }: Numbers): Protocol {
  const key = `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}`;
  return {
    greeting: head('GET', 'Connection: Upgrade', 'Upgrade: websocket', 'Sec-WebSocket-Version: 13', key),
    request: Buffer.concat([Buffer.of(0x82, 0x80 | bytes, 0, 0, 0, 0), Buffer.alloc(bytes, 'x')]),
    sizeOfAnswer: () => connections * (2 + bytes),
  };
}

export const PROTOCOLS: Record<string, (parameters: Numbers) => Protocol> = { echo, http, websocket };
