#pragma once

#include <poll.h>

#include <array>
#include <cstdint>
#include <vector>

#include "layout.h"
#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// A loop's descriptors, grouped by priority. Preemption polls the higher groups alone, where asking the backend would
// fetch all the pending events of lower priority again. It uses poll(2), which needs no descriptor of its own and works
// beside every backend.
class UrgentDescriptors : Pinned {
 public:
  explicit UrgentDescriptors(struct ev_loop* loop);

  // Reads libev's list of changed descriptors. Call before libev applies those changes and clears the list.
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
