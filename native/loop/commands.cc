// Applies the io and timer operations that JavaScript queued in shared memory.
#include <algorithm>

#include "native/loop/loop.h"

namespace nev {

ev_io& Loop::slabIo(uint32_t id) {
  Slot& slot = slab_[id];
  if (slot.watcher.active == 0) throw Misuse{"no such io watcher"};
  return slot.io;
}

void Loop::applyCommands() {
  const int count = std::min(std::exchange(shared_[layout::COMMAND_COUNT], 0), layout::COMMAND_CAPACITY);
  const Command* commands = shared_.commands();
  for (int i = 0; i < count; ++i) apply(commands[i]);
}

inline void Loop::apply(const Command& command) {
  const int opcode = command.code & ((1 << layout::OPCODE_BITS) - 1);
  const int priority = (command.code >> layout::OPCODE_BITS) + EV_MINPRI;
  if (opcode == layout::OP_IO_START || opcode == layout::OP_IO_STOP) {
    checkId(command.id);
    ev_io& io = slab_[command.id].io;
    // A start stops the watcher first too: a terminated script may have been cut off before it queued the stop.
    if (io.active != 0) ev_io_stop(ev(), &io);
    if (opcode == layout::OP_IO_STOP) return;
    // Always a fresh ev_io_set: the number may have been closed and reused since the last start.
    ev_io_init(&io, neverInvoked<ev_io>, static_cast<int>(command.first), static_cast<int>(command.second));
    io.id = command.id;
    io.priority = priority;
    return ev_io_start(ev(), &io);
  }
  if (command.id < layout::FIRST_TIMERS_ID || command.id >= layout::FIRST_WATCHER_ID) throw Misuse{"unknown command"};
  ev_timer& timer = timers_[command.id - layout::FIRST_TIMERS_ID];
  if (opcode == layout::OP_TIMER_STOP) return ev_timer_stop(ev(), &timer);
  evx_timer_schedule(ev(), &timer, command.first);
}

}  // namespace nev
