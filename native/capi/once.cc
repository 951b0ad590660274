// ev_once: two ordinary C watchers, which the loop owns.
#include "native/capi/c_watchers.h"

namespace nev {

void CWatchers::once(Port& port, int fd, int events, double timeout, void (*callback)(int, void*), void* argument) {
  Once& once = onces_.emplace_front();
  once.place = onces_.begin();
  once.callback = callback;
  once.argument = argument;
  once.io.fd = fd;
  once.io.events = events;
  once.timer.at = timeout;
  for (abi::Base* watcher : {&abi::base(&once.io), &abi::base(&once.timer)}) {
    watcher->data = &once;
    watcher->cb = onOnce;
  }
  if (fd >= 0) start(port, abi::base(&once.io), EV_IO);
  if (timeout >= 0) start(port, abi::base(&once.timer), EV_TIMER);
  // With nothing to wait for, libev would never call back, and the program would never free `argument`.
  if (fd < 0 && !(timeout >= 0)) feed(port, abi::base(&once.timer), EV_ERROR);
}

void CWatchers::onOnce(abi::ev_loop* loop, abi::Base* watcher, int revents) {
  Once& once = *static_cast<Once*>(watcher->data);
  const auto callback = once.callback;
  void* argument = once.argument;
  change(Port::of(loop), [&](CWatchers& self, Port& port) {
    for (abi::Base* each : {&abi::base(&once.timer), &abi::base(&once.io)}) {
      revents |= self.clearPending(*each);
      self.stop(port, *each);
    }
    self.onces_.erase(once.place);
  });
  if (callback != nullptr) callback(revents, argument);
}

}  // namespace nev
