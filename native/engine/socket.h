#pragma once

#include <cstdint>
#include <memory>

#include "layout.h"
#include "libev/internals.h"
#include "native/engine/backlog.h"
#include "native/engine/stream.h"
#include "native/uring/ring.h"

namespace nev {

enum class Input : uint8_t {
  kPaused,
  kReading,
  // The end or a failure has been found, and waits in the queue behind the input.
  kEnding,
  kOver,
};

enum class Output : uint8_t {
  kClear,
  // It has a backlog.
  kBlocked,
  kFailed,
  // The program has closed the descriptor, whose number may be another's by now.
  kLost,
};

// One descriptor of the engine. It is small, and holds no buffer unless it has a backlog. It is a libev watcher,
// which is active throughout, if only for no events.
class Socket : public ev_io, public Ring::Receiver {
 public:
  // What it adds to the engine's counts.
  static constexpr uint8_t kHoldsLoop = 1;
  static constexpr uint8_t kOnlyWakes = 2;

  Socket() : ev_io{} {}

  Input input() const { return input_; }
  Output output() const { return output_; }
  bool isInputOpen() const { return input_ <= Input::kReading; }
  bool isOutputOpen() const { return output_ <= Output::kBlocked; }
  // Only the two open states of each direction go back and forth.
  void become(Input next) { input_ = checkTransition(input_, next, isInputOpen()); }
  void become(Output next) { output_ = checkTransition(output_, next, isOutputOpen()); }

  bool has(int option) const { return (options & option) != 0; }
  int level() const { return priority - EV_MINPRI; }
  // A plain read must not overtake what a receive has got, or may yet get.
  bool mayReadPlainly() const { return input_ == Input::kReading && !isReceiving() && queuedBuffers == 0; }

  Stream stream;
  // Grows when its input is taken back, which makes whatever is still queued for it stale.
  uint32_t generation = 0;
  std::unique_ptr<Backlog> backlog;
  uint64_t bytesWritten = 0;
  // Its index in the engine, or NO_SOCKET while it is free.
  uint32_t number = layout::NO_SOCKET;
  uint32_t readSize = 0;
  // During a flush, its place among the sends plus one.
  uint16_t send = 0;
  // How many buffers of its input wait in the engine's queue.
  uint16_t queuedBuffers = 0;
  // One of the INPUT_ values, or a negated errno.
  int16_t inputResult = layout::INPUT_OPEN;
  int16_t writeError = 0;
  // SOCKET_ flags.
  uint8_t options = 0;
  // The events for which it waits in the engine's queue.
  uint8_t readyEvents = 0;
  uint8_t counted = 0;
  // Its last read was large, so JavaScript makes the next.
  bool isBulk = false;
  // A ROW_OUTPUT is due.
  bool isNoticed = false;

 private:
  template <typename State>
  static State checkTransition(State from, State to, bool isOpen) {
    if (!isOpen && to < from) throw Misuse{"a socket cannot go back to that state"};
    return to;
  }

  Input input_ = Input::kPaused;
  Output output_ = Output::kClear;
};

}  // namespace nev
