import { realTime } from '../binding/clock.js';

/** A command may be meant to run for good, so a fake clock waits only this long for it. */
const COMMAND_SECONDS = 1;

/**
 * The work that a loop has given to threads and child processes. While any is out, an automatic fake clock does not
 * jump, or every timeout would beat the answer. It is counted on real time too, since a fake clock may come later.
 */
export class OutsideWork {
  private readonly jobs = new Set<object>();
  /** The oldest first. */
  private readonly commands = new Set<{ startTime: number }>();

  get isOut(): boolean {
    if (this.jobs.size > 0) return true;
    for (const command of this.commands) {
      if (realTime() - command.startTime < COMMAND_SECONDS) return true;
      this.commands.delete(command);
    }
    return false;
  }

  /** Returns a function to call when the job has ended. Calling it twice is harmless. */
  beginJob(): () => void {
    const job = {};
    this.jobs.add(job);
    return () => this.jobs.delete(job);
  }

  /** Like `beginJob`, for a child process. */
  beginCommand(): () => void {
    const command = { startTime: realTime() };
    this.commands.add(command);
    return () => this.commands.delete(command);
  }
}
