// Applies the io and timer operations that JavaScript queued in shared memory.
#include <algorithm>

#include "native/loop/loop.h"

namespace nev {

void slabTimerCallback(struct ev_loop* /*loop*/, ev_timer* /*timer*/, int /*revents*/) {
  // A body of its own keeps the linker from folding it into other empty callbacks.
  throw Misuse{"a slab timer was invoked"};
}

namespace {

// By what the slot holds, not by what a command says: JavaScript can be cut off between two of its steps.
inline void vacate(struct ev_loop* loop, Slot& slot) {
  if (slot.watcher.active == 0) return;
  if (isSlabTimer(&slot.watcher)) {
    ev_timer_stop(loop, &slot.timer);
  } else {
    ev_io_stop(loop, &slot.io);
  }
}

inline bool holdsTimer(const Slot& slot) { return slot.watcher.active != 0 && isSlabTimer(&slot.watcher); }

}  // namespace

ev_io& Loop::slabIo(uint32_t id) {
  Slot& slot = slab_[id];
  if (slot.watcher.active == 0 || holdsTimer(slot)) throw Misuse{"no such io watcher"};
  return slot.io;
}

void Loop::applyCommands() {
  const int count = std::min(std::exchange(shared_[layout::COMMAND_COUNT], 0), layout::COMMAND_CAPACITY);
  const Command* commands = shared_.commands();
  for (int i = 0; i < count; ++i) apply(commands[i]);
}

inline void Loop::apply(const Command& command) {
  checkId(command.id);
  Slot& slot = slab_[command.id];
  const int priority = (command.code >> layout::OPCODE_BITS) + EV_MINPRI;
  switch (command.code & ((1 << layout::OPCODE_BITS) - 1)) {
    case layout::OP_IO_START:
      vacate(ev(), slot);
      // Always a fresh ev_io_set: the number may have been closed and reused since the last start.
      ev_io_init(&slot.io, neverInvoked<ev_io>, static_cast<int>(command.first), static_cast<int>(command.second));
      slot.io.id = command.id;
      slot.io.priority = priority;
      ev_io_start(ev(), &slot.io);
      break;
    case layout::OP_TIMER_START:
      vacate(ev(), slot);
      ev_init(&slot.timer, slabTimerCallback);
      slot.timer.id = command.id;
      slot.timer.priority = priority;
      slot.timer.repeat = command.second;
      evx_timer_schedule(ev(), &slot.timer, command.first);
      break;
    case layout::OP_TIMER_MOVE:
      if (!holdsTimer(slot)) break;
      slot.timer.repeat = command.second;
      evx_timer_schedule(ev(), &slot.timer, command.first);
      break;
    case layout::OP_TIMER_REPEAT:
      if (holdsTimer(slot)) slot.timer.repeat = command.second;
      break;
    case layout::OP_IO_STOP:
    case layout::OP_TIMER_STOP:
      vacate(ev(), slot);
      break;
    default:
      throw Misuse{"unknown command"};
  }
}

}  // namespace nev
