import { warnOnce } from './warnings.js';

const OFF = ['0', 'false', 'off', 'no'];
const ON = ['1', 'true', 'on', 'yes'];

/** Null if the variable is unset, empty or has a value that is not known. */
function readSwitch(name: string): boolean | null {
  const value = process.env[name] ?? '';
  const word = value.trim().toLowerCase();
  if (OFF.includes(word) || ON.includes(word)) return ON.includes(word);
  const message = `${name}=${JSON.stringify(value)} is ignored. Off is one of ${OFF.join(', ')}; on is one of ${ON.join(', ')}.`;
  if (word !== '') warnOnce('ERR_EV_SWITCH', message, name);
  return null;
}

export function isSwitchedOff(name: string): boolean {
  return readSwitch(name) === false;
}

export function isSwitchedOn(name: string): boolean {
  return readSwitch(name) === true;
}
