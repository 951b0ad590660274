#pragma once

#include <cstdint>
#include <memory>

#include "layout.h"
#include "libev/internals.h"
#include "native/engine/backlog.h"
#include "native/engine/stream.h"

namespace nev {

// Where a socket's standing receive on the ring is in its life.
enum class Receive : uint8_t { kNone, kStanding, kCancelled };

// One descriptor of the engine. It is small, and holds no buffer unless it has a backlog.
struct Socket {
  // First, so that libev's pointer to it is one to the socket. Active throughout, if only for no events.
  ev_io io{};
  Stream stream;
  // Grows when the socket is removed, which makes whatever is still queued for it stale.
  uint32_t generation = 0;
  std::unique_ptr<Backlog> backlog;
  uint64_t bytesWritten = 0;
  uint32_t id = 0;
  uint32_t readSize = 0;
  // During a flush, its place among the sends plus one.
  uint16_t send = 0;
  // How many buffers of its input wait in the engine's queue.
  uint16_t queuedBuffers = 0;
  // One of the INPUT_ values, or a negated errno.
  int16_t input = layout::INPUT_OPEN;
  int16_t writeError = 0;
  // SOCKET_ flags.
  uint8_t options = 0;
  // How many reads in a row would have fitted a buffer of the ring.
  uint8_t smallReads = 0;
  // The events for which it waits in the engine's queue.
  uint8_t readyEvents = 0;
  // How often in a row libev has found it readable, and its receive has got nothing.
  uint8_t unansweredPolls = 0;
  Receive receive = Receive::kNone;
  bool isReading = false;
  bool isReferenced = true;
  bool isHolding = false;
  bool onlyWakes = false;
  bool prefersRing = false;
  bool isRingUser = false;
  bool isBulk = false;
  bool isChanged = false;
  bool isNoticed = false;
  // The connection is known to be over in both directions, though input may be left.
  bool hasHungUp = false;

  bool has(int option) const { return (options & option) != 0; }
  bool mayUseRing() const { return has(layout::SOCKET_RING_AT_ONCE | layout::SOCKET_RING_IF_BUSY); }
  void keepOffRing() { options &= ~(layout::SOCKET_RING_AT_ONCE | layout::SOCKET_RING_IF_BUSY); }
  bool wantsInput() const { return isReading && input == layout::INPUT_OPEN; }
  // A plain read must not overtake what a receive has got, or may yet get.
  bool mayReadPlainly() const { return wantsInput() && receive == Receive::kNone && queuedBuffers == 0; }
};

}  // namespace nev
