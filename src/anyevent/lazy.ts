// What may be absent, or is slow to load, is loaded on first use.

export const loadEv = (): typeof import('node-ev') => require('node-ev');
export const loadDescriptors = (): typeof import('node-ev/net') => require('node-ev/net');
export const loadChildProcess = (): typeof import('node:child_process') => require('node:child_process');
export const loadChannels = (): typeof import('node:diagnostics_channel') => require('node:diagnostics_channel');
export const loadDns = (): typeof import('node:dns') => require('node:dns');
export const loadHttp = (): typeof import('node:http') => require('node:http');
export const loadHttps = (): typeof import('node:https') => require('node:https');
export const loadNet = (): typeof import('node:net') => require('node:net');
export const loadRepl = (): typeof import('node:repl') => require('node:repl');
export const loadThreads = (): typeof import('node:worker_threads') => require('node:worker_threads');
export const loadTls = (): typeof import('node:tls') => require('node:tls');
export const loadTty = (): typeof import('node:tty') => require('node:tty');
