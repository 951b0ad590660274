// Runs c/addon.c, whose path comes ahead of the usual arguments.
import { Loop } from 'node-ev';

const [addon, ...args] = process.argv.slice(2);
require(addon)(new Loop(), ...args);
