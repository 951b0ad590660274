// Which writes wait to go out with others. Node is told that they are done, so they wait only where
// a flush is sure to come soon, and the kernel is sure to take them.
#include <poll.h>

#include "native/register/node_sockets.h"

namespace nev {
namespace {

// In seconds. An answer must not wait for the slow handlers of other requests.
constexpr double kLongestBurst = 2e-3;

}  // namespace

bool NodeSockets::mayDefer() {
  if (environment_.isForkedChild()) return false;
  // A worker can be ended with no return to its loop, and a loop with nothing to do has made its last round.
  if (!isServing_ && (environment_.isWorker() || uv_loop_alive(environment_.nodeLoop()) == 0)) return false;
  if (burstWrites_ == 0 && !isServing_) {
    burstStart_ = evx_clock();
  } else {
    flushIfOverdue();
  }
  // A write that is likely to stay alone gains nothing by waiting, and its peer loses.
  if (++burstWrites_ == 1 && wasLastBurstSingle_) return false;
  loop().touch();
  return true;
}

void NodeSockets::endBurst() {
  if (burstWrites_ != 0) wasLastBurstSingle_ = std::exchange(burstWrites_, 0) == 1;
}

void NodeSockets::flushIfOverdue() {
  const double now = evx_clock();
  if (now - burstStart_ < kLongestBurst) return;
  endBurst();
  burstStart_ = now;
  if (loop().shared()[layout::WRITE_COUNT] == 0) return;
  flush();
  burstStart_ = evx_clock();
}

// Linux calls a socket writable only while at least a third of its buffer is free.
bool NodeSockets::hasRoom(uint32_t id) {
  Socket& asking = socket(id);
  flushSocket(asking);
  pollfd query{asking.io.fd, POLLOUT, 0};
  return !asking.backlog && asking.writeError == 0 && poll(&query, 1, 0) == 1 && query.revents == POLLOUT;
}

}  // namespace nev
