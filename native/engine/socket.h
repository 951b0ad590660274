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
  // End of file or a read error has been found, and is queued behind the input that came before it.
  kEnding,
  kOver,
};

enum class Output : uint8_t {
  kClear,
  // The kernel has not taken all the output; the rest is in the backlog.
  kBlocked,
  kFailed,
  // The program has closed the descriptor, whose number may be another's by now.
  kLost,
};

// One descriptor of the engine. It is small, and holds no buffer unless it has a backlog. It is also a libev io
// watcher, which stays started even while it asks for no events.
class Socket : public ev_io, public Ring::Receiver {
 public:
  // The bits of `counted`: the socket keeps the loop alive; libev watches it only to end a sleep.
  static constexpr uint8_t kHoldsLoop = 1;
  static constexpr uint8_t kOnlyWakes = 2;

  Socket() : ev_io{} {}

  Input input() const { return input_; }
  Output output() const { return output_; }
  bool isInputOpen() const { return input_ <= Input::kReading; }
  bool isOutputOpen() const { return output_ <= Output::kBlocked; }
  // Each direction can go back and forth between its two open states. From any other state it can only go forward.
  void become(Input next) { input_ = checkTransition(input_, next, isInputOpen()); }
  void become(Output next) { output_ = checkTransition(output_, next, isOutputOpen()); }

  bool has(int option) const { return (options & option) != 0; }
  int level() const { return priority - EV_MINPRI; }
  // A plain read must not overtake input that an io_uring receive has delivered, or may still deliver.
  bool mayReadPlainly() const { return input_ == Input::kReading && !isReceiving() && queuedBuffers == 0; }

  Stream stream;
  // Incremented by `withdraw`, `setLevel` and `remove`. Queued items of an older generation are skipped.
  uint32_t generation = 0;
  std::unique_ptr<Backlog> backlog;
  uint64_t bytesWritten = 0;
  // Its index in the engine, or NO_SOCKET while it is free.
  uint32_t number = layout::NO_SOCKET;
  uint32_t readSize = 0;
  // During a flush, the socket's index in `Engine::sends_` plus one. Otherwise 0.
  uint16_t send = 0;
  // How many buffers of its input wait in the engine's queue.
  uint16_t queuedBuffers = 0;
  // One of the INPUT_ values, or a negated errno.
  int16_t inputResult = layout::INPUT_OPEN;
  int16_t writeError = 0;
  // SOCKET_ flags.
  uint8_t options = 0;
  // The events with which the socket is waiting in its lane's queue, or 0.
  uint8_t readyEvents = 0;
  uint8_t counted = 0;
  // The last read was large, so JavaScript makes the next one, straight into a buffer of its own.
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
