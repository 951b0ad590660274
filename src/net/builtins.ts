// Node modules that take milliseconds to load, and that many programs never need.

function lazy<T>(load: () => T): () => T {
  let loaded: T | undefined;
  return () => (loaded ??= load());
}

export const nodeChannels = lazy<typeof import('node:diagnostics_channel')>(() => require('node:diagnostics_channel'));
export const nodeDns = lazy<typeof import('node:dns')>(() => require('node:dns'));
export const nodeNet = lazy<typeof import('node:net')>(() => require('node:net'));
export const nodeTls = lazy<typeof import('node:tls')>(() => require('node:tls'));
