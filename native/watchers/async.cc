#include <atomic>
#include <mutex>
#include <unordered_map>

#include "native/base/fork_safe_mutex.h"
#include "native/loop/exports.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

// Other threads identify an async watcher by a handle, a number that is never reused. A sender holds the table's lock
// while it sends, so the watcher and its loop cannot be destroyed meanwhile.
using AsyncTable = std::unordered_map<double, StartedAsync*>;

AsyncTable& asyncTable() {
  // Never destroyed: workers may still use it while the process exits.
  static auto* const instance = new AsyncTable;
  return *instance;
}

class AsyncWatcher final : public Watcher {
 public:
  AsyncWatcher(Loop& loop, uint32_t id, double handle) : handle_(handle), started_(loop, id) {
    const std::unique_lock lock(forkSafeMutex<AsyncTable>());
    asyncTable()[handle] = &started_;
  }

  ~AsyncWatcher() override {
    const std::unique_lock lock(forkSafeMutex<AsyncTable>());
    asyncTable().erase(handle_);
  }

 private:
  double handle_;
  StartedAsync started_;
};

double newAsyncHandle() {
  static std::atomic<uint64_t> last{0};
  return static_cast<double>(++last);
}

void startAsync(Loop& loop, uint32_t id, double handle) { loop.start<AsyncWatcher>(id, handle); }

bool sendAsync(Environment& environment, double handle) {
  const std::shared_lock lock(forkSafeMutex<AsyncTable>());
  const auto found = asyncTable().find(handle);
  if (found == asyncTable().end()) return false;
  const Loop& loop = found->second->loop();
  ev_async_send(loop.ev(), found->second->get());
  if (!loop.belongsTo(environment)) environment.expectAnswer();
  return true;
}

bool isAsyncPending(double handle) {
  const std::shared_lock lock(forkSafeMutex<AsyncTable>());
  const auto found = asyncTable().find(handle);
  return found != asyncTable().end() && ev_async_pending(found->second->get()) != 0;
}

}  // namespace

void exportAsync(Exports& exports) {
  exports.add<newAsyncHandle>("newAsyncHandle");
  exports.add<startAsync>("startAsync");
  exports.add<sendAsync>("sendAsync");
  exports.add<isAsyncPending>("isAsyncPending");
}

}  // namespace nev
