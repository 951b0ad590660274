#pragma once

#include <pthread.h>

#include <atomic>
#include <cstdint>

#include "libev/internals.h"
#include "native/base/pinned.h"

namespace nev {

// Which handlers the child of a fork loses: all, or only those of Node and libuv.
enum class InheritedHandlers : uint8_t { kResetAll, kResetNodes };

// While it exists, each delivery of `signal` to the process is sent to `async`, on whichever thread.
// `process.on` keeps working beside it, and the last subscription restores the earlier disposition.
class SignalSubscription : Pinned {
 public:
  SignalSubscription(int signal, struct ev_loop* loop, ev_async* async);
  ~SignalSubscription();

  // Notifies every subscription of `signal`. Safe in a signal handler.
  static void broadcast(int signal);

  // In the child of a fork, libuv's handler would write to the parent's pipes, and the loops of
  // other threads are gone. This leaves only the subscriptions of the forking thread.
  static void resetInForkedChild(InheritedHandlers handlers);

 private:
  int signal_;
  struct ev_loop* loop_;
  ev_async* async_;
  pthread_t thread_ = pthread_self();
  std::atomic<SignalSubscription*> next_{nullptr};
};

// libuv resets a signal to SIG_DFL when the last `process.on` listener is removed. If that listener outlived our
// subscriptions, this restores the action that the signal had before the first of them.
void restoreSignalAfterNode(int signal);

// The deliveries of SIGCHLD to our handler are numbered, modulo 2^32. This is the number of the next.
uint32_t countChildSignals();
// The child that a delivery named. It is only a hint: the kernel merges signals, and later deliveries overwrite it.
int childOfSignal(uint32_t number);

// Puts our handler of SIGINT back if `vm` has replaced it. Returns whether the signal has subscriptions.
bool reclaimSigint();

}  // namespace nev
