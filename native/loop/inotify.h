#pragma once

#include "native/base/descriptor.h"
#include "native/base/pinned.h"
#include "native/loop/private_descriptors.h"

namespace nev {

// A loop's inotify descriptor. It stays open between stat watchers, as closing one takes milliseconds.
class Inotify : Pinned {
 public:
  ~Inotify() { close(); }

  int get() const { return fd_.get(); }

  // Opens a new descriptor if there is none, or if the old one was closed by the program or is shared with the parent
  // of a fork. Returns whether it opened one.
  bool ensureOpen() {
    if (fd_ && !isShared_ && !noted_.isLost()) return false;
    close();
    fd_ = sys::openInotify();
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
