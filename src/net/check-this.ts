import { checkThis } from '../base/validate.js';

type Member = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Puts `checkThis` ahead of all methods and getters of a class, where a private field would give the
 * engine's own error. Names with an underscore are Node's hooks, and are left alone.
 */
export function checkThisInMembers(
  Class: Parameters<typeof checkThis>[1] & { prototype: object },
  className?: string,
): void {
  const checking = (member: Member): Member => {
    const checked: Member = function (...args) {
      return member.apply(checkThis(this, Class, className), args);
    };
    return Object.defineProperties(checked, { name: { value: member.name }, length: { value: member.length } });
  };
  for (const name of Reflect.ownKeys(Class.prototype)) {
    if (name === 'constructor' || String(name).startsWith('_')) continue;
    const { value, get, set } = Object.getOwnPropertyDescriptor(Class.prototype, name) as PropertyDescriptor;
    const checked = get === undefined ? { value: checking(value) } : { get: checking(get), set: set && checking(set) };
    Object.defineProperty(Class.prototype, name, checked);
  }
}
