// For a test whose runner has faked its own timers. `tick` advances those by milliseconds.
const assert = require('node:assert');

module.exports = async function besideFakes(ev, { fakeClock }, tick) {
  const seen = [];
  setTimeout(() => seen.push('runner'), 1000);
  const clock = fakeClock({ now: 0 });
  ev.wait({ timeout: 60 }).then(() => seen.push(`loop ${ev.now()}`));
  await clock.advanceAsync(3600);
  ev.timer(1, 0, () => seen.push('too early'), { keepalive: false }).set(5000, 0);
  tick(1e7);
  clock.restore();
  const auto = fakeClock({ now: 0, auto: true });
  await ev.wait({ timeout: 600 });
  seen.push(`auto ${ev.now()}`);
  auto.restore();
  assert.strictEqual(seen.join(), 'loop 60,runner,auto 600');
};
