// The tests that pack and install the package. They need prebuilds and take minutes, so `npm test` leaves them out.
import base, { project } from '../../vitest.config.mjs';

const TIMEOUT_MS = 600_000;

export default project({
  ...base.test,
  projects: undefined,
  include: ['test/install/*.slow.mjs'],
  // npm may need them to reach its registry.
  env: { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? '' },
  globalSetup: 'test/install/pack.mjs',
  testTimeout: TIMEOUT_MS,
  hookTimeout: TIMEOUT_MS,
});
