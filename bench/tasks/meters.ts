import { GCProfiler, getHeapStatistics } from 'node:v8';
import type { Numbers } from '../harness/types.js';

/** Times the phases of a run, in nanoseconds for each of `count` operations. */
export class Stopwatch {
  private readonly count: number;
  private readonly phases: Numbers = { total: 0 };

  constructor(count: number) {
    this.count = count;
  }

  async time(name: string, phase: () => unknown): Promise<this> {
    const start = performance.now();
    await phase();
    this.phases[name] = ((performance.now() - start) * 1e6) / this.count;
    this.phases.total += this.phases[name];
    return this;
  }

  get metrics(): Numbers {
    return this.phases;
  }
}

/** The processor time of all threads during `run`. */
export async function cpuNanoseconds(run: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await run();
  const { user, system } = process.cpuUsage(before);
  return (user + system) * 1000;
}

/** The same as a percentage of one core. */
export async function cpuPercent(run: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  return (await cpuNanoseconds(run)) / 1e4 / (performance.now() - start);
}

/** The bytes that `run` allocates on the JavaScript heap, whether they are collected meanwhile or not. */
export async function allocatedBytes(run: () => Promise<unknown>): Promise<number> {
  const profiler = new GCProfiler();
  profiler.start();
  const before = getHeapStatistics().used_heap_size;
  await run();
  let bytes = getHeapStatistics().used_heap_size - before;
  for (const { beforeGC, afterGC } of profiler.stop().statistics) {
    bytes += beforeGC.heapStatistics.usedHeapSize - afterGC.heapStatistics.usedHeapSize;
  }
  return bytes;
}

async function weigh() {
  // The later collections wait for the memory that the earlier ones give back on other threads.
  for (let i = 0; i < 3; i++) {
    (globalThis.gc as () => void)();
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: heapUsed, arrayBuffers, outsideHeap: rss - getHeapStatistics().total_physical_size };
}

/**
 * Gives a function that tells how memory has grown since now: the live JavaScript heap, all
 * ArrayBuffers, and whatever else outside the heap has become resident.
 */
export async function memoryMeter(): Promise<() => Promise<number>> {
  const before = await weigh();
  return async () => {
    const after = await weigh();
    const outside = Math.max(after.arrayBuffers - before.arrayBuffers, after.outsideHeap - before.outsideHeap);
    return after.heap - before.heap + outside;
  };
}

/** Gives a function that tells the most memory that has been resident since now, in MiB. */
export function residentMeter(): () => number {
  let peak = 0;
  const look = () => (peak = Math.max(peak, process.memoryUsage.rss() / 2 ** 20));
  setInterval(look, 100).unref();
  return look;
}
