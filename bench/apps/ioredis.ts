import { Redis } from 'ioredis';

/** Gives a function that adds one to a counter in Redis, and tells its new value. */
export function counters(host: string, port: number): (name: string) => Promise<number> {
  const redis = new Redis({ host, port });
  return (name) => redis.incr(name);
}
