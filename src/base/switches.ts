import { warnOnce } from './warnings.js';

const OFF = ['0', 'false', 'off', 'no'];
const ON = ['', '1', 'true', 'on', 'yes'];

/** Whether an environment variable turns something off. A value that is not known leaves it on. */
export function isSwitchedOff(name: string): boolean {
  const value = process.env[name] ?? '';
  const word = value.trim().toLowerCase();
  if (!OFF.includes(word) && !ON.includes(word)) {
    const message = `${name}=${JSON.stringify(value)} is ignored. To turn it off, use one of ${OFF.join(', ')}.`;
    warnOnce('ERR_EV_SWITCH', message, name);
  }
  return OFF.includes(word);
}
