// Turns the constants of src/binding/layout.ts into a C++ header, so that they are defined once.
// gyp runs this when it configures, and reads the header's directory from stdout. An action of make's would break on a
// path with a space.
const fs = require('node:fs');
const path = require('node:path');

const [source, target] = process.argv.slice(2);
const constants = [...fs.readFileSync(source, 'utf8').matchAll(/^export const (\w+) = (.+);$/gm)];
const lines = constants.map(([, name, value]) => `constexpr int ${name} = ${value};`);
const header = `#pragma once\nnamespace nev::layout {\n${lines.join('\n')}\n}\n`;
fs.mkdirSync(path.dirname(target), { recursive: true });
// Or all would be compiled again.
if (!fs.existsSync(target) || fs.readFileSync(target, 'utf8') !== header) fs.writeFileSync(target, header);
console.log(path.dirname(target));
