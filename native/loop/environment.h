#pragma once

#include <napi.h>
#include <unistd.h>
#include <uv.h>

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "native/base/pinned.h"
#include "native/loop/checkpoints.h"
#include "native/loop/driver.h"

namespace nev {

class Loop;

// Everything that the addon holds for one JavaScript thread. It ends with that thread. A thread has
// several only if it has loaded the addon several times.
class Environment : Pinned {
 public:
  static Environment& create(napi_env env);

  Napi::Env js() const { return env_; }
  uv_loop_t* nodeLoop() const { return nodeLoop_; }

  bool isWorker() const { return isWorker_; }

  // Runs a turn. Returns false if the turn threw; the error is then raised as an uncaught exception.
  bool enterJs(const Driver& driver, int reason);
  // Raises the current C++ exception as an uncaught one. Call from a catch block, with no JavaScript on the stack.
  void reportUncaught();

  // How long a system call may sleep, in seconds. `worker.terminate()` interrupts no system call, so a worker has to
  // wake up regularly and check `isTerminating`.
  double longestSleep() const;
  bool isTerminating() const { return isWorker_ && !canRunJs(); }
  bool canRunJs() const;
  // The thread has woken another, so the next of its loops to wait spins for the answer.
  void expectAnswer() { expectsAnswer_ = true; }
  bool takeExpectsAnswer() { return std::exchange(expectsAnswer_, false); }
  Checkpoints& checkpoints() { return checkpoints_; }

  // JavaScript names a loop by an id, so that no pointer can dangle there.
  uint32_t addLoop(std::unique_ptr<Loop> loop);
  Loop& loop(uint32_t loopId) const;
  void removeLoop(uint32_t loopId);
  // Visits every loop of the calling thread, in all of its environments.
  template <typename Visit>
  static void forEachLoop(Visit visit) {
    for (const Environment* each = newest(); each != nullptr; each = each->older_) {
      for (const auto& loop : each->loops_) {
        if (loop) visit(*loop);
      }
    }
  }

  // Count the open NodeLinks. libuv closes their handles asynchronously, and the thread's cleanup waits for that.
  void linkOpened() { ++openLinks_; }
  void linkClosed();

  // Writes what the socket engines of the calling thread have queued, before it ends.
  static void flushEnginesAtExit();

  // In the child of a fork, Node's loop belongs to the parent and must not be touched.
  static void enterForkedChild();
  bool isForkedChild() const { return isForkedChild_; }
  // False in the child of a fork, until `enterForkedChild` has been called there.
  bool isOwnProcess() const { return getpid() == pid_; }

 private:
  static Environment*& newest();

  explicit Environment(napi_env env);
  ~Environment();
  void shutDown();
  void raisePendingException();
  void weigh(int64_t change) const;

  napi_env env_;
  uv_loop_t* nodeLoop_ = nullptr;
  napi_async_cleanup_hook_handle cleanupHook_ = nullptr;
  Environment* older_ = nullptr;
  std::vector<std::unique_ptr<Loop>> loops_;
  std::vector<uint32_t> freeLoopIds_;
  Checkpoints checkpoints_{env_};
  int openLinks_ = 0;
  bool expectsAnswer_ = false;
  bool isWorker_ = false;
  bool isShuttingDown_ = false;
  bool isForkedChild_ = false;
  pid_t pid_ = getpid();
};

}  // namespace nev
