// Imports nothing else, so that the package pays for every module that it needs.
const start = process.hrtime.bigint();
require('node-ev');
const load = Number(process.hrtime.bigint() - start) / 1e6;

const addons = Object.keys(require.cache).filter((file) => file.endsWith('.node')).length;
console.log(JSON.stringify({ work: { addons }, metrics: { load } }));
