#pragma once

// A fork(2) that an addon makes by itself. Its loops need JavaScript, whose heap a plain child does not get.

#include <uv.h>

namespace nev {

// From now on, each such fork of this thread is prepared for.
void prepareForForeignForks();

enum class ForeignChild : uint8_t {
  kNone,
  // JavaScript can run in it.
  kWhole,
  kWithoutHeap,
};

// Whether this process is the child of such a fork, and has not been told to `leaveParent` yet.
ForeignChild takeForeignChild();

}  // namespace nev
