// Turns the constants of src/binding/layout.ts into a C++ header, so that they are defined once.
const fs = require('node:fs');

const [source, target] = process.argv.slice(2);
const constants = [...fs.readFileSync(source, 'utf8').matchAll(/^export const (\w+) = (.+);$/gm)];
const lines = constants.map(([, name, value]) => `constexpr int ${name} = ${value};`);
fs.writeFileSync(target, `#pragma once\nnamespace nev::layout {\n${lines.join('\n')}\n}\n`);
