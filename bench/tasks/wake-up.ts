import { once } from 'node:events';
import { type MessagePort, parentPort, Worker, workerData } from 'node:worker_threads';
import { cpuPercent, Stopwatch } from './meters.js';
import { afterWarmUp, type Driver, type Task } from './program.js';

/** One thread's way to wake another, and to be woken. */
export interface Line<Address> {
  /** Returns what the other thread needs for `wake`. */
  listen(port: Worker | MessagePort, onWake: () => void): Address;
  wake(port: Worker | MessagePort, address: Address): void;
  /** What the worker does once it is listening. */
  wait?(): void;
}

/** The worker's side. The contender's own file is its program too. */
export function answerWakeUps<Address>(line: Line<Address>): void {
  const port = parentPort as MessagePort;
  const answered: Int32Array = workerData;
  port.once('message', (mainThread: Address) => {
    const onWake = () => {
      Atomics.add(answered, 0, 1);
      line.wake(port, mainThread);
    };
    port.postMessage(line.listen(port, onWake));
    line.wait?.();
  });
}

export function wakeUpTask<Address>(driver: Driver, line: Line<Address>): Task {
  return async (parameters) => {
    const answered = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const worker = new Worker(process.argv[1], { argv: process.argv.slice(2), workerData: answered });
    let received = 0;
    let wanted = 0;
    let onDone = () => {};
    const onWake = () => {
      if (++received < wanted) line.wake(worker, address);
      else onDone();
    };
    const start = (done: () => void) => {
      onDone = done;
      line.wake(worker, address);
    };
    worker.postMessage(line.listen(worker, onWake));
    const [address]: Address[] = await once(worker, 'message');

    return afterWarmUp(parameters, async (count) => {
      received = 0;
      wanted = count;
      Atomics.store(answered, 0, 0);
      const watch = new Stopwatch(count);
      const cpu = await cpuPercent(() => watch.time('run', () => driver.until(start)));
      return { work: { answered: Atomics.load(answered, 0), received }, metrics: { trip: watch.metrics.total, cpu } };
    });
  };
}
