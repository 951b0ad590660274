// The pipes and terminals of spawned programs. Each comes as a pair: our end, which is non-blocking, and the child's.
#include <fcntl.h>
#include <sys/ioctl.h>
#include <termios.h>

#include <array>
#include <cstdlib>

#include "native/loop/exports.h"
#include "native/net/descriptors.h"
#include "native/net/worker_descriptors.h"
#include "native/system/system.h"

namespace nev {
namespace {

Napi::Array giveEnds(Environment& environment, Descriptor ours, Descriptor theirs) {
  for (const int fd : {ours.get(), theirs.get()}) {
    if (environment.isWorker()) {
      WorkerDescriptors::add(fd);
    } else {
      WorkerDescriptors::forget(fd);
    }
  }
  return adoptPair(environment.js(), {std::move(ours), std::move(theirs)});
}

// The direction of the standard streams is known. Any other number gets a socket, which goes both ways.
Napi::Array openChildPipe(Environment& environment, int number) {
  std::array<Descriptor, 2> ends = number > STDERR_FILENO ? sys::openSocketPair() : sys::openPipe();
  if (number == STDIN_FILENO) std::swap(ends[0], ends[1]);
  setNonblocking(ends[1].get(), false);
  return giveEnds(environment, std::move(ends[0]), std::move(ends[1]));
}

// Without IUTF8, a backspace erases one byte of a character.
void expectUtf8([[maybe_unused]] int terminal) {
#ifdef IUTF8
  termios settings{};
  checked(tcgetattr(terminal, &settings), "tcgetattr");
  settings.c_iflag |= IUTF8;
  checked(tcsetattr(terminal, TCSANOW, &settings), "tcsetattr");
#endif
}

Napi::Array openPty(Environment& environment) {
  Descriptor master = sys::openPtyMaster();
  checked(grantpt(master.get()), "grantpt");
  checked(unlockpt(master.get()), "unlockpt");
  std::array<char, 128> name{};
  if (ptsname_r(master.get(), name.data(), name.size()) != 0) throw SystemError{"ptsname", errno};
  Descriptor slave(checked(open(name.data(), O_RDWR | O_NOCTTY | O_CLOEXEC), "open"));
  // Before macOS 15, this fails with ENOTTY until the slave has been opened.
  setNonblocking(master.get(), true);
  expectUtf8(slave.get());
  return giveEnds(environment, std::move(master), std::move(slave));
}

void resizePty(int fd, int columns, int rows) {
  winsize size{};
  size.ws_col = columns;
  size.ws_row = rows;
  checked(ioctl(fd, TIOCSWINSZ, &size), "ioctl");
}

bool isWorkerThread(Environment& environment) { return environment.isWorker(); }

}  // namespace

void exportChildStreams(Exports& exports) {
  exports.add<openChildPipe>("openChildPipe");
  exports.add<openPty>("openPty");
  exports.add<resizePty>("resizePty");
  exports.add<isWorkerThread>("isWorker");
  exports.add<WorkerDescriptors::forgetAll>("leaveChildStreamsOpen");
}

}  // namespace nev
