#pragma once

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
#include "native/loop/usage.h"

namespace nev {

// How a loop waits: inside libev with sub-millisecond deadlines, or parked behind one descriptor
// that Node or another loop watches. It sits between libev and its backend.
class Waiter : Pinned {
 public:
  // `beforeDescriptorCloses` lets go of `descriptor()` while it is still open.
  // `hasEvents` is asked before each sleep, for events that libev does not know of.
  Waiter(Environment& environment, struct ev_loop* loop, Usage usage, bool wantsAlarm, std::function<bool()> hasEvents,
         std::function<void()> beforeDescriptorCloses);
  ~Waiter();

  // `engine` may be null.
  void runOnce(bool mayBlock, EngineHooks* engine);

  // Call before waiting for `descriptor()`. Returns how long that wait may last, in seconds:
  // infinity if the descriptor announces everything, zero if the loop has work now.
  double park();
  // When the first timer is due, on the real clock, as `park` last found it.
  double wakeUpTime() const { return wakeUpTime_; }
  // Opens `descriptor()` ahead of the first `park`.
  void openDescriptor();
  int descriptor() const { return mirror_ ? mirror_->descriptor() : evx_backend_fd(loop_); }

  // Replaces the loop's kernel objects.
  void renew();
  // Call in the child of a fork, before another file can take the number of one that was not inherited.
  void abandonUninherited();
  // Makes the kernel let go of a watched descriptor now.
  void letGo(int fd);

  // Call when libev may have opened a descriptor for itself.
  void noteDescriptors() { descriptors_.noteNew(); }
  // Returns whether the program has closed one of the loop's own descriptors. The loop is then due to be renewed.
  bool findLoss();
  // Throws once after a loss.
  void reportLoss(const char* syscall = "poll");
  // Calls libev where it may use the loop's own descriptors. A failure that their loss explains is told as that.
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
  void pollBackend(double timeout);
  bool canSkipPoll() const;
  bool hasEngineWork() const { return engine_ != nullptr && engine_->hasWork(); }
  bool hasWork() const;
  // Returns the time until the next deadline, or infinity if the alarm will announce it.
  double scheduleWakeUp();
  bool parkMirror();
  void dropMirror();
  void openAlarm();
  void setAlarm(double deadline, double now);

  Environment& environment_;
  struct ev_loop* loop_;
  Usage usage_;
  // When the wait of this iteration began; 0 if it had none.
  double waitStart_ = 0;
  double wakeUpTime_ = 0;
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
  // A socket of the engine has had another watcher too.
  bool hasSharedDescriptor_ = false;
  double ioCollectInterval_ = 0;
  double timeoutCollectInterval_ = 0;

  // Since Node and most backends round their timeouts up to a millisecond.
  bool wantsAlarm_;
  Descriptor alarm_;
  PrivateDescriptor notedAlarm_;
  ev_io alarmWatcher_{};
  double alarmTime_ = 0;
  bool alarmHasRung_ = false;
};

// How often a parked loop is polled if the system cannot announce its events.
constexpr double kBlindPollInterval = 0.01;
// How long after JavaScript has run a loop makes sure that it still has its own descriptors.
constexpr double kLossCheckInterval = 0.5;

}  // namespace nev
