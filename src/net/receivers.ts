import { wrongThis } from '../base/errors.js';

type Member = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Gives a class's methods and getters a coded error for a wrong `this`, where a private field would
 * give the engine's own. Names with an underscore are Node's hooks, and are left alone.
 */
export function checkReceivers(
  Class: { name: string; prototype: object },
  isInstance: (self: object) => boolean,
  names: (string | symbol)[] = Reflect.ownKeys(Class.prototype),
): void {
  const checking = (member: Member): Member => {
    const checked: Member = function (...args) {
      if (typeof this !== 'object' || this === null || !isInstance(this)) throw wrongThis(Class.name);
      return member.apply(this, args);
    };
    return Object.defineProperties(checked, { name: { value: member.name }, length: { value: member.length } });
  };
  for (const name of names) {
    if (name === 'constructor' || String(name).startsWith('_')) continue;
    const { value, get } = Object.getOwnPropertyDescriptor(Class.prototype, name) as PropertyDescriptor;
    Object.defineProperty(
      Class.prototype,
      name,
      get === undefined ? { value: checking(value) } : { get: checking(get) },
    );
  }
}
