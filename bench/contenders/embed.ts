// Where the sockets are: in a default loop on `select`, in one on the system's `best` backend, or `embedded`, in a loop
// on the best backend inside a default loop on select. Each variant ends in `-attached` or `-blocking`.
import { BACKEND_SELECT, defaultLoop, embeddableBackends, FLAG_NOENV, Loop, recommendedBackends } from 'node-ev';
import { nodeDriver, runProgram, variant } from '../tasks/program.js';
import { serverTasks } from '../tasks/server.js';
import { blockingDriver, socketsOn } from './on-loop.js';

const [place, mode] = variant.split('-');
// On Linux that is epoll. macOS can embed only kqueue, which libev does not recommend there.
const best = embeddableBackends() & recommendedBackends() || embeddableBackends();
// The default loop reads this at its first use.
process.env.LIBEV_FLAGS = `${place === 'best' ? best : BACKEND_SELECT}`;
const loop = place === 'embedded' ? new Loop(best | FLAG_NOENV) : defaultLoop;
if (loop !== defaultLoop) defaultLoop.embed(loop);

runProgram(serverTasks(mode === 'blocking' ? blockingDriver : nodeDriver, socketsOn(loop)));
