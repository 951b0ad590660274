#pragma once

#include <napi.h>
#include <uv.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "native/loop/answer_wait.h"
#include "native/pinned.h"

namespace nev {

class Loop;

// Everything that the addon holds for one JavaScript thread. It ends with that thread.
class Environment : Pinned {
 public:
  static Environment& create(napi_env env);

  Napi::Env js() const { return env_; }
  uv_loop_t* nodeLoop() const { return nodeLoop_; }

  // `turn(handle, reason)` is how Node runs an attached loop.
  void configure(Napi::Function turn);
  // Runs `turn`, then promises and ticks. False if it threw, which is then an uncaught exception.
  bool enterJs(uint32_t handle, int reason);
  // Call from a catch block, outside JavaScript.
  void reportUncaught();

  // How long a system call may sleep. Nothing wakes a worker that is terminated, so it must look.
  double longestSleep() const;
  bool isTerminating() const;
  AnswerWait& answerWait() { return answerWait_; }

  // JavaScript names a loop by a handle, so that no pointer can dangle there.
  uint32_t addLoop(std::unique_ptr<Loop> loop);
  Loop& loop(uint32_t handle) const;
  void removeLoop(uint32_t handle);
  template <typename Visit>
  void forEachLoop(Visit visit) const {
    for (const auto& loop : loops_) {
      if (loop) visit(*loop);
    }
  }

  // libuv closes handles asynchronously; the thread's end waits for these.
  void linkOpened() { ++openLinks_; }
  void linkClosed();

  // In the child of a fork, Node's loop belongs to the parent and must not be touched.
  void enterForkedChild();
  bool isForkedChild() const { return isForkedChild_; }

 private:
  explicit Environment(napi_env env);
  ~Environment();
  void shutDown();
  void raisePendingException();

  napi_env env_;
  uv_loop_t* nodeLoop_ = nullptr;
  napi_async_cleanup_hook_handle cleanupHook_ = nullptr;
  Napi::FunctionReference turn_;
  std::vector<std::unique_ptr<Loop>> loops_;
  std::vector<uint32_t> freeHandles_;
  AnswerWait answerWait_;
  int openLinks_ = 0;
  bool isWorker_ = false;
  bool isShuttingDown_ = false;
  bool isForkedChild_ = false;
};

}  // namespace nev
