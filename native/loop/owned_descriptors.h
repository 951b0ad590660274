#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <unordered_map>

#include "native/base/errors.h"
#include "native/base/pinned.h"
#include "native/system/system.h"

namespace nev {

// The descriptors of a loop's streams and servers. They are closed with the loop, which may be collected,
// or end with its worker, without any JavaScript having run.
class OwnedDescriptors : Pinned {
 public:
  explicit OwnedDescriptors(bool isInWorker) : isInWorker_(isInWorker) {}

  ~OwnedDescriptors() {
    while (!files_.empty()) {
      auto entry = files_.extract(files_.begin());
      if (isInWorker_ && !entry.mapped().isSocket && leaveToThreadEnd(entry)) continue;
      closeIfSame(entry.key(), entry.mapped());
    }
  }

  void add(int fd) {
    struct stat status {};
    checked(fstat(fd, &status), "fstat");
    const bool isSocket = S_ISSOCK(status.st_mode);
    // `identityOf` tells sockets apart. Any other file can be opened twice, so its open file description gets a mark
    // too. The mark is SIGIO, the default signal, so nothing changes for a process that shares the description.
    const int mark = isSocket ? 0 : sys::markOf(fd);
    files_[fd] = {status.st_dev, sys::identityOf(fd, status), isSocket || mark != 0 ? mark : sys::setMark(fd, SIGIO),
                  isSocket};
  }

  void remove(int fd) { files_.erase(fd); }

 private:
  struct File {
    dev_t device;
    uint64_t identity;
    int mark;
    bool isSocket;
  };
  using Files = std::unordered_map<int, File>;

  static void closeIfSame(int fd, const File& file) {
    struct stat status {};
    if (fstat(fd, &status) < 0 || status.st_dev != file.device || sys::identityOf(fd, status) != file.identity) return;
    if (file.isSocket || sys::markOf(fd) == file.mark) close(fd);
  }

  // When a worker ends, Node closes by number every descriptor that it opened with `fs`. If such a file were closed
  // here first, Node could close another thread's file that had reused the number. So these are kept until the thread
  // exits, after Node's cleanup.
  static bool leaveToThreadEnd(Files::node_type& entry) noexcept {
    try {
      thread_local OwnedDescriptors leftOver(false);
      leftOver.files_[entry.key()] = entry.mapped();
      return true;
    } catch (const std::bad_alloc&) {
      return false;
    }
  }

  bool isInWorker_;
  Files files_;
};

}  // namespace nev
