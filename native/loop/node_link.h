#pragma once

#include <uv.h>

#include <array>
#include <cstdint>
#include <memory>

#include "native/base/pinned.h"
#include "native/loop/environment.h"

namespace nev {

class Loop;

// Lets Node's loop drive one of ours. Between turns the loop is parked and costs nothing.
class NodeLink : Pinned {
 public:
  // libuv may use the handles until their close callbacks have run, so the link deletes itself.
  struct Closer {
    void operator()(NodeLink* link) const { link->close(); }
  };
  using Owner = std::unique_ptr<NodeLink, Closer>;

  static Owner open(Environment& environment, Loop& loop);

  // The loop changed while parked: schedules a turn, and holds or frees the process.
  void wake();
  // Has the loop parked afresh before Node waits, and holds the process until then.
  void touch();
  // Holds or frees the process, and the loop itself, as the loop's counts now say. It schedules no turn.
  void updateHolds();
  // The loop goes on without being parked, so Node need not watch it for now.
  void standBy();
  // Must come before the watched descriptor is closed.
  void unwatch();

 private:
  NodeLink(Environment& environment, Loop& loop);
  ~NodeLink();

  // After a turn that used up its time, Node gets one whole iteration, with a poll and its timers, before the next.
  // This is the phase of Node's loop that the link is waiting for.
  enum class Awaited : uint8_t { kNothing, kIdlePhase, kPreparePhase, kCheckPhase };

  std::array<uv_handle_t*, 6> lastingHandles();
  void inIdlePhase();
  void beforeNodeWaits();
  void afterNodeWaited();
  void checkForLoss();
  bool isParked() const;
  bool isOverdue() const;
  // `ifBusy` is the phase to wait for if the turn uses up its time.
  void turn(Awaited ifBusy);
  bool runAndPark(double end);
  bool runIterations(double end);
  void park();
  void parkOrRecover();
  bool spin();
  void keepNodeAwake();
  void restFor(double delay);
  bool watch(int fd);
  void hold(bool isHolding);
  void close();
  void handleClosed();

  Environment& environment_;
  // Null once closed.
  Loop* loop_;
  // Never signalled. It is always active, so referencing it alone decides whether the process stays.
  uv_async_t anchor_{};
  // Gives a woken loop its turn. While the loop is parked, it only keeps Node from sleeping.
  uv_idle_t soon_{};
  uv_timer_t later_{};
  uv_prepare_t beforeWait_{};
  uv_check_t afterWait_{};
  // Only ends Node's wait, so that `beforeWait_` runs again.
  uv_timer_t lossCheck_{};
  uint64_t nextLossCheckMs_ = 0;
  uv_poll_t* poll_ = nullptr;
  int openHandles_ = 0;
  int unparkedRounds_ = 0;
  Awaited awaited_ = Awaited::kNothing;
};

}  // namespace nev
