// The tests that pack and install the package. They need prebuilds and take minutes, so `npm test` leaves them out.
import base from '../../vitest.config.mjs';

const TIMEOUT_MS = 600_000;

export default {
  ...base,
  test: { ...base.test, include: ['test/install/*.slow.mjs'], testTimeout: TIMEOUT_MS, hookTimeout: TIMEOUT_MS },
};
