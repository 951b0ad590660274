#pragma once

#include <poll.h>

#include <array>
#include <cstdint>
#include <vector>

#include "layout.h"
#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// A loop's descriptors by priority, so that the urgent ones can be asked without fetching the events of a flood
// again. It asks by poll(2), which needs no descriptor of its own and serves every backend.
class UrgentDescriptors : Pinned {
 public:
  explicit UrgentDescriptors(struct ev_loop* loop);

  // Call before libev applies the changes of its io watchers, and so forgets them.
  void noteChanges();
  // Feeds the ready watchers of the levels above `level`.
  void feedAbove(int level);

 private:
  struct Set {
    std::vector<pollfd> entries;
    // By descriptor: its index in `entries`, plus one.
    std::vector<uint32_t> places;
    double nextPoll = 0;
  };

  void update(int fd);
  static void setEvents(Set& set, int fd, int events);
  void feed(int level, const pollfd& entry);

  struct ev_loop* loop_;
  std::array<Set, layout::LEVELS> sets_;
};

}  // namespace nev
