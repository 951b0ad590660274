#include "native/loop/worker_children.h"

#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <exception>
#include <mutex>
#include <thread>
#include <unordered_set>

#include "native/base/fork_safe_mutex.h"
#include "native/base/pinned.h"
#include "native/signals/signals_blocked.h"

namespace nev {
namespace {

using Pids = std::unordered_set<pid_t>;

// No call waits for some children and not for others, so the reaper asks for each at this interval.
constexpr int kReapIntervalMs = 50;

void reapEnded(Pids& pids) {
  for (auto each = pids.begin(); each != pids.end();) {
    each = waitpid(*each, nullptr, WNOHANG) == 0 ? std::next(each) : pids.erase(each);
  }
}

// The children of workers that have ended.
class Orphans {
 public:
  static void adopt(Pids& pids) {
    const std::unique_lock lock(forkSafeMutex<Orphans>());
    // Never destroyed, since the reaper may still run while the process exits.
    static auto* const orphans = new Orphans;
    // The child of a fork has neither the reaper nor these children.
    if (orphans->reaperProcess_ != getpid()) {
      const SignalsBlocked blocked;
      std::thread([] { orphans->reap(); }).detach();
      if (orphans->reaperProcess_ != 0) orphans->pids_.clear();
      orphans->reaperProcess_ = getpid();
    }
    orphans->pids_.merge(pids);
  }

 private:
  void reap() {
    for (;;) {
      poll(nullptr, 0, kReapIntervalMs);
      const std::unique_lock lock(forkSafeMutex<Orphans>());
      reapEnded(pids_);
      if (!pids_.empty()) continue;
      reaperProcess_ = 0;
      return;
    }
  }

  Pids pids_;
  // The process in which the reaper runs, or 0.
  pid_t reaperProcess_ = 0;
};

struct WorkerChildren : Pinned {
  ~WorkerChildren() {
    reapEnded(pids);
    try {
      if (!pids.empty()) Orphans::adopt(pids);
    } catch (const std::exception&) {
      // Without a thread, they stay zombies until the process ends.
      pids.clear();
    }
  }

  Pids pids;
};

Pids& workerChildren() {
  thread_local WorkerChildren children;
  return children.pids;
}

}  // namespace

void addWorkerChild(pid_t pid) noexcept {
  try {
    workerChildren().insert(pid);
  } catch (const std::bad_alloc&) {
    // The child runs, so the caller must still get its pid.
    return;
  }
}

void forgetWorkerChild(pid_t pid) noexcept { workerChildren().erase(pid); }

}  // namespace nev
