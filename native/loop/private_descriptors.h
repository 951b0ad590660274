#pragma once

#include <array>
#include <atomic>

#include "libev/internals.h"
#include "native/system/system.h"

namespace nev {

// Detects that the program has closed a descriptor which a loop opened for itself. The kernel does not report that, so
// the descriptor gets a mark (see sys::setMark), and is "lost" once its number no longer has the mark.
class PrivateDescriptor {
 public:
  // Marks `fd` and remembers it, unless it is the one remembered already.
  void note(int fd) {
    static std::atomic<unsigned> serial{0};
    if (fd >= 0 && fd != fd_) mark_ = sys::setMark(fd, static_cast<int>(1 + serial++ % kMarks));
    fd_ = fd;
  }

  bool isLost() const { return fd_ >= 0 && sys::markOf(fd_) != mark_; }

 private:
  static constexpr unsigned kMarks = 63;

  int fd_ = -1;
  int mark_ = 0;
};

// The same for all the descriptors that libev has opened for one loop.
class PrivateDescriptors {
 public:
  explicit PrivateDescriptors(struct ev_loop* loop) : loop_(loop) { noteNew(); }

  void noteNew() {
    for (int index = 0; const int* fd = evx_own_descriptor(loop_, index); ++index) noted_.at(index).note(*fd);
  }

  // Call before libev replaces them, as the new ones may get the old numbers.
  void forget() { noted_ = {}; }

  // Keeps libev from using or closing the numbers that are no longer its own. Returns whether there are any.
  bool abandonLost() {
    bool hasLost = false;
    for (int index = 0; int* fd = evx_own_descriptor(loop_, index); ++index) {
      if (!noted_.at(index).isLost()) continue;
      noted_.at(index).note(*fd = -1);
      hasLost = true;
    }
    return hasLost;
  }

  // For the child of a fork, which does not inherit a kqueue.
  void abandonKqueue() {
    if (ev_backend(loop_) == EVBACKEND_KQUEUE) noted_.at(0).note(*evx_own_descriptor(loop_, 0) = -1);
  }

 private:
  struct ev_loop* loop_;
  std::array<PrivateDescriptor, 6> noted_{};
};

}  // namespace nev
