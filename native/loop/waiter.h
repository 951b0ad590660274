#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "libev/internals.h"
#include "native/base/descriptor.h"
#include "native/base/errors.h"
#include "native/base/pinned.h"
#include "native/loop/engine_hooks.h"
#include "native/loop/environment.h"
#include "native/loop/mirror.h"
#include "native/loop/private_descriptors.h"
#include "native/loop/silent_files.h"
#include "native/loop/spin.h"
#include "native/loop/usage.h"

namespace nev {

// Who waits for a parked loop.
enum class Host : uint8_t { kNode, kOuterLoop };

// How a loop waits: inside libev with sub-millisecond deadlines, or parked behind one descriptor
// that Node or another loop watches. It sits between libev and its backend.
class Waiter : Pinned {
 public:
  // `hasEvents` is called before each sleep, and reports pending events that libev does not know of.
  // `beforeDescriptorCloses` is called while `descriptor()` is still open, so that whoever watches it can stop.
  Waiter(Environment& environment, struct ev_loop* loop, const SharedMemory& shared, bool wantsAlarm,
         std::function<bool()> hasEvents, std::function<void()> beforeDescriptorCloses);
  ~Waiter();

  // `engine` may be null.
  void runOnce(bool mayBlock, EngineHooks* engine);

  // Call before waiting for `descriptor()`. Returns how long that wait may last, in seconds: infinity if every event
  // will make the descriptor readable, zero if the loop has work now. Once the spin ahead of a deadline has
  // begun, nothing announces that deadline to Node: its link has to watch the clock.
  double park(Host host);
  // Has the next poll spin until `deadline`, for one slice at most, even if the iteration may not block.
  void pollUntil(double deadline) { pollEnd_ = deadline; }
  Spin& spin() { return spin_; }
  // When the first timer is due, on the real clock, as `park` last found it.
  double wakeUpTime() const { return wakeUpTime_; }
  // Opens `descriptor()` ahead of the first `park`.
  void openDescriptor();
  int descriptor() const { return mirror_ ? mirror_->descriptor() : evx_backend_fd(loop_); }

  // Replaces the loop's kernel objects.
  void renew();
  // Forgets the descriptors that the child of a fork does not inherit. Call before other files can reuse their numbers.
  void abandonUninherited();
  // Unregisters a watched descriptor from the kernel now, instead of at the next poll.
  void letGo(int fd);

  // Call when libev may have opened a descriptor for itself.
  void noteDescriptors() { descriptors_.noteNew(); }
  // Checks for a "loss": the program has closed one of the loop's own descriptors. If so, marks the loop for renewal.
  // Returns whether a loss is waiting to be reported.
  bool findLoss();
  // Throws EBADF if a loss has been found and not yet reported.
  void reportLoss(const char* syscall = "poll");
  // Wraps a call in which libev may use the loop's own descriptors. If it fails after a loss, the loss is reported.
  template <typename Action>
  void callLibev(Action action) {
    try {
      action();
    } catch (const SystemError& failure) {
      if (findLoss()) reportLoss(failure.syscall);
      throw;
    }
  }

  void setCollectIntervals(double io, double timeout);

 private:
  static void onPoll(struct ev_loop* loop, double timeout);
  static void onModify(struct ev_loop* loop, int fd, int oldEvents, int newEvents);

  void modifyKqueue(int fd, int oldEvents, int newEvents);
  bool abandonLost();
  void hookBackend();
  void wait(double timeout);
  bool spinUntil(double now, double deadline);
  bool spinOrSleep(double now, double deadline, double longestSleep);
  void pollBackend(double timeout);
  bool canSkipPoll() const;
  bool hasEngineWork() const { return engine_ != nullptr && engine_->hasWork(); }
  bool hasWork() const;
  // Sets the alarm to the next wake-up and returns infinity. With no alarm, or a due deadline, returns the delay.
  double scheduleWakeUp(Host host);
  bool parkMirror();
  void dropMirror();
  void openAlarm();
  void setAlarm(double deadline, double now);

  Environment& environment_;
  struct ev_loop* loop_;
  Usage usage_;
  Spin spin_;
  // When the wait of this iteration began; 0 if it had none.
  double waitStart_ = 0;
  double wakeUpTime_ = 0;
  double pollEnd_ = 0;
  std::function<bool()> hasEvents_;
  std::function<void()> beforeDescriptorCloses_;
  EngineHooks* engine_ = nullptr;
  evx_backend backend_{};
  std::unique_ptr<Mirror> mirror_;
  SilentFiles silentFiles_;
  PrivateDescriptors descriptors_;
  double nextLossCheck_ = 0;
  bool hasUnreportedLoss_ = false;
  int watchedDescriptors_ = 0;
  // Set for good once one of the engine's sockets has had a second watcher on its descriptor.
  bool hasSharedDescriptor_ = false;
  double ioCollectInterval_ = 0;
  double timeoutCollectInterval_ = 0;

  // The alarm is a kernel timer that wakes the loop. Node and most backends round timeouts up to a millisecond.
  bool wantsAlarm_;
  Descriptor alarm_;
  PrivateDescriptor notedAlarm_;
  ev_io alarmWatcher_{};
  double alarmTime_ = 0;
  bool alarmHasRung_ = false;
};

// The seconds between polls of a loop that has events which the kernel cannot report through a descriptor.
constexpr double kBlindPollInterval = 0.01;
// At most this many seconds after JavaScript has run, a loop checks that its own descriptors are still open.
constexpr double kLossCheckInterval = 0.5;

}  // namespace nev
