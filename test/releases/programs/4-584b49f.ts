// What the fourth release added.
import http from 'node:http';
import http2 from 'node:http2';
import { createServer, type Server } from 'node:net';
import * as ev from 'node-ev';
import { type UseLoopOptions, useLoop } from 'node-ev/net';
import { is } from './is.js';

export async function urgentWork(loop: ev.Loop) {
  loop.preemptPromises = !loop.preemptPromises;
  is<boolean>(loop.preempt(), ev.preempt());
  is<number>(await ev.wait({ timeout: 1, priority: 2, keepalive: false }));

  const options: UseLoopOptions = { loop, priority: 2, autocork: true };
  is<Server>(useLoop(createServer()));
  is<http.Server>(useLoop(http.createServer(), options));
  is<http2.Http2SecureServer>(useLoop(http2.createSecureServer()));
}
