#pragma once

#include <napi.h>
#include <uv.h>

#include <array>
#include <optional>

#include "native/loop/driver.h"
#include "native/loop/environment.h"
#include "native/register/shared_queue.h"

namespace nev {

// Decides which of a thread's small writes are held, and sends them before Node's loop waits.
// src/binding/write-joiner.ts describes the calls.
class WriteJoiner : Pinned {
 public:
  // Creates the calling thread's joiner, which is destroyed when the thread ends.
  static void open(Environment& environment, Napi::ArrayBuffer buffer, Napi::Function onLeftovers);
  static WriteJoiner& ofThread();

  int reserve(int fd, uint32_t size);
  int hold(int fd, int hint, uint32_t size);
  bool flushSocket(int fd, int hint);
  void flush();
  bool takeLeftover(WriteQueue::Leftover& leftover);
  WriteQueue::Totals totals();

 private:
  // A series of writes that follow each other closely, in one iteration. It `gains` from holding once a socket is
  // written twice, or once it has written to more sockets than the array holds.
  struct Burst {
    // The sockets written so far. No longer updated once `gains` is true.
    std::array<int, 24> sockets{};
    size_t count = 0;
    bool gains = false;

    void add(int fd);
  };

  WriteJoiner(Environment& environment, Napi::ArrayBuffer buffer, Napi::Function onLeftovers);
  ~WriteJoiner();

  std::array<uv_handle_t*, 3> handles();
  bool shouldHold(int fd);
  void endBurst();
  void flushFromLoop();
  void close();

  static inline thread_local WriteJoiner* ofThread_ = nullptr;

  Environment& environment_;
  Napi::Reference<Napi::ArrayBuffer> buffer_;
  Driver onLeftovers_;
  napi_async_cleanup_hook_handle cleanupHook_ = nullptr;
  // Active while any write is held, which also keeps Node's loop from ending.
  uv_prepare_t beforeWait_{};
  uv_check_t afterPoll_{};
  uv_async_t wakeUp_{};
  int openHandles_ = 0;
  std::optional<SharedQueue> shared_;
  bool hasLeftovers_ = false;

  double now_ = 0;
  double lastWrite_ = 0;
  double firstHold_ = 0;
  double nextSignalCheck_ = 0;
  Burst burst_;
  bool lastBurstGained_ = false;
};

}  // namespace nev
