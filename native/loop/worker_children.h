#pragma once

#include <sys/types.h>

namespace nev {

// The children that a worker has started with `spawn` or `forkProcess`, and has not reaped. A worker can end at any
// moment without running JavaScript. Those that it leaves are reaped by a thread that lives for as long as they do.

void addWorkerChild(pid_t pid) noexcept;
// Call once `pid` has been reaped.
void forgetWorkerChild(pid_t pid) noexcept;

}  // namespace nev
