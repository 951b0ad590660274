#pragma once

#include <atomic>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "native/base/fork_safe_mutex.h"
#include "native/base/pinned.h"
#include "native/loop/owned_descriptors.h"

namespace nev {

// The pipes and terminals that `spawn` has opened in a worker, and that no stream has taken over. A worker that is
// terminated cannot close them, so they are closed when its thread ends.
class WorkerDescriptors : Pinned {
 public:
  static void add(int fd) {
    forget(fd);
    WorkerDescriptors& own = ofThread();
    const std::unique_lock lock(forkSafeMutex<WorkerDescriptors>());
    isUsed_ = true;
    owners()[fd] = &own;
    own.files_->add(fd);
  }

  // Call when any thread closes `fd`, or takes it over.
  static void forget(int fd) {
    if (!isUsed_.load(std::memory_order_relaxed)) return;
    const std::unique_lock lock(forkSafeMutex<WorkerDescriptors>());
    if (const auto entry = owners().extract(fd)) entry.mapped()->files_->remove(fd);
  }

  // Leaves those of the calling thread open when it ends.
  static void forgetAll() {
    WorkerDescriptors& own = ofThread();
    const std::unique_lock lock(forkSafeMutex<WorkerDescriptors>());
    own.leaveOwners([&](int fd) { own.files_->remove(fd); });
  }

 private:
  WorkerDescriptors() = default;

  ~WorkerDescriptors() {
    const std::unique_lock lock(forkSafeMutex<WorkerDescriptors>());
    leaveOwners([](int /*fd*/) {});
    files_.reset();
  }

  static WorkerDescriptors& ofThread() {
    thread_local WorkerDescriptors descriptors;
    return descriptors;
  }

  // Never destroyed: workers may still use it while the process exits.
  static std::unordered_map<int, WorkerDescriptors*>& owners() {
    static auto* const owners = new std::unordered_map<int, WorkerDescriptors*>;
    return *owners;
  }

  template <typename Visit>
  void leaveOwners(Visit visit) {
    for (auto each = owners().begin(); each != owners().end();) {
      if (each->second == this) visit(each->first);
      each = each->second == this ? owners().erase(each) : std::next(each);
    }
  }

  // Spares the lock to a process in which no worker has called `spawn`.
  static inline std::atomic<bool> isUsed_{false};

  std::optional<OwnedDescriptors> files_{std::in_place, false};
};

}  // namespace nev
