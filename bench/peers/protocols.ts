import type { Numbers } from '../harness/types.js';

export interface Protocol {
  /** What is sent first, each with the answer to wait for. */
  greetings?: [Buffer, RegExp][];
  /** Each message goes to every connection, so as many answers come to each as there are members. */
  isRoom?: boolean;
  request: Buffer;
  /** The size of the answer, given its first bytes. */
  sizeOfAnswer(start: Buffer): number;
}

const head = (target: string, ...headers: string[]) =>
  Buffer.from([`${target} HTTP/1.1`, 'Host: localhost', ...headers, '\r\n'].join('\r\n'));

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
    ? Buffer.concat([head('POST /', ...headers, `Content-Length: ${bytes}`), Buffer.alloc(bytes, 'x')])
    : head('GET /', ...headers);
  let size = 0;
  return { request, sizeOfAnswer: (start) => (size ||= sizeOfResponse(start)) };
}

const BINARY = 0x82;
const TEXT = 0x81;

/** A short frame from a client, with a mask that changes nothing. */
const frame = (kind: number, text: string) =>
  Buffer.concat([Buffer.of(kind, 0x80 | text.length, 0, 0, 0, 0), Buffer.from(text)]);

function upgrade(path: string): Buffer {
  const key = `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}`;
  return head(`GET ${path}`, 'Connection: Upgrade', 'Upgrade: websocket', 'Sec-WebSocket-Version: 13', key);
}

function room(greetings: Protocol['greetings'], kind: number, message: string, members: number): Protocol {
  return { greetings, isRoom: true, request: frame(kind, message), sizeOfAnswer: () => members * (2 + message.length) };
}

function websocket({ bytes, connections }: Numbers): Protocol {
  return room([[upgrade('/'), /\r\n\r\n/]], BINARY, 'x'.repeat(bytes), connections);
}

/** One request is `inFlight` messages, each of which comes back. */
function websocketEcho({ inFlight }: Numbers): Protocol {
  const message = 'move';
  return {
    greetings: [[upgrade('/'), /\r\n\r\n/]],
    request: Buffer.concat(Array(inFlight).fill(frame(BINARY, message))),
    sizeOfAnswer: () => inFlight * (2 + message.length),
  };
}

function socketIo({ bytes, connections }: Numbers): Protocol {
  const greetings: Protocol['greetings'] = [
    [upgrade('/socket.io/?EIO=4&transport=websocket'), /0\{"sid".*\}/],
    [frame(TEXT, '40'), /40\{"sid".*\}/],
  ];
  return room(greetings, TEXT, `42["say","${'x'.repeat(bytes)}"]`, connections);
}

export const PROTOCOLS: Record<string, (parameters: Numbers) => Protocol> = {
  echo,
  http,
  websocket,
  websocketEcho,
  socketIo,
};
