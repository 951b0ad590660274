#pragma once

#include <cstddef>
#include <vector>

#include "native/base/pinned.h"

namespace nev {

// V8 tells Linux not to copy its heap on a fork. While this object exists, the heap is copied.
class InheritedMemory : Pinned {
 public:
  InheritedMemory();
  ~InheritedMemory();

  // For the child: io_uring's queues are shared memory, where it would corrupt the parent's requests.
  void unshareRings() const;

 private:
  struct Range {
    void* start;
    size_t size;
  };

  std::vector<Range> withheld_;
  std::vector<Range> rings_;
};

}  // namespace nev
