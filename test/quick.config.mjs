// `npm run test:quick`: of each part, the files that test its everyday API. Stress, injected faults, comparisons with
// other implementations and runs of other software are left to `npm test`. Keep the whole under a minute on two cores.
import base, { project } from '../vitest.config.mjs';

const FILES = [
  'anyevent/{condvar,watchers}',
  'capi/watchers',
  'examples/hot-reload',
  'host/context',
  'loop/{attached,insight,lifetime,loop,module,run,wait}',
  'net/{batch,blocking,descriptors,frames,handle,output,tcp,tls,udp,unix,use-loop}',
  'package',
  'register/like-node',
  'robustness/limits',
  'support/descriptors',
  'testing/fake-clock',
  'watchers/{async,child,io,iteration,periodic,phases,signal,spawn,stat,timeouts,timer,types,watcher}',
];

export default project({
  ...base.test,
  projects: undefined,
  include: FILES.map((name) => `test/${name}.test.mjs`),
});
