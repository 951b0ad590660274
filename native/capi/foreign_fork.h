#pragma once

// Support for a fork(2) that another addon makes by itself. A loop needs JavaScript, and without preparation the child
// does not inherit V8's heap.

#include <uv.h>

namespace nev {

// From now on, a ForkPreparation surrounds each such fork that the calling thread makes.
void prepareForForeignForks();

enum class ForeignChild : uint8_t {
  kNone,
  // The fork was prepared, so JavaScript can run in the child.
  kWhole,
  kWithoutHeap,
};

// Whether this process is the child of such a fork, and of which kind. Later calls return kNone.
ForeignChild takeForeignChild();

}  // namespace nev
