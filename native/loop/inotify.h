#pragma once

#include "native/base/descriptor.h"
#include "native/base/errors.h"
#include "native/base/pinned.h"
#include "native/loop/private_descriptors.h"

#ifdef __linux__
#include <sys/inotify.h>
#endif

namespace nev {

// A loop's inotify descriptor. It stays open between stat watchers, as closing one takes milliseconds.
class Inotify : Pinned {
 public:
  ~Inotify() { close(); }

  int get() const { return fd_.get(); }

  // Opens one, unless there is one that is still this process's own. Returns whether it did.
  bool ensureOpen() {
    if (fd_ && !isShared_ && !noted_.isLost()) return false;
    close();
#ifdef __linux__
    fd_ = Descriptor(checked(inotify_init1(IN_NONBLOCK | IN_CLOEXEC), "inotify_init1"));
#else
    throw SystemError{"inotify_init1", ENOSYS};
#endif
    noted_.note(fd_.get());
    isShared_ = false;
    return true;
  }

  void markForked() { isShared_ = true; }
  bool isShared() const { return isShared_; }

 private:
  void close() {
    if (noted_.isLost()) fd_.release();
    fd_ = Descriptor();
    noted_ = {};
  }

  Descriptor fd_;
  PrivateDescriptor noted_;
  bool isShared_ = false;
};

}  // namespace nev
