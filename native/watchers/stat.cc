// inotify's system calls. What to watch, and what its events mean, is decided in src/watchers/.
#include <string>

#include "native/loop/exports.h"

namespace nev {
namespace {

bool openInotify(Loop& loop) { return loop.inotify().ensureOpen(); }

int inotifyDescriptor(Loop& loop) { return loop.inotify().get(); }

// Returns the watch's number, or a negated errno.
int addInotifyWatch([[maybe_unused]] Loop& loop, [[maybe_unused]] Bytes path, [[maybe_unused]] uint32_t events) {
#ifdef __linux__
  const std::string name(path.data, path.size);
  const int watch = inotify_add_watch(loop.inotify().get(), name.c_str(), events | IN_MASK_ADD | IN_DONT_FOLLOW);
  return watch < 0 ? -errno : watch;
#else
  return -ENOSYS;
#endif
}

void removeInotifyWatch([[maybe_unused]] Loop& loop, [[maybe_unused]] int watch) {
#ifdef __linux__
  if (!loop.inotify().isShared()) inotify_rm_watch(loop.inotify().get(), watch);
#endif
}

}  // namespace

void exportStat(Exports& exports) {
  exports.add<openInotify>("openInotify");
  exports.add<inotifyDescriptor>("inotifyDescriptor");
  exports.add<addInotifyWatch>("addInotifyWatch");
  exports.add<removeInotifyWatch>("removeInotifyWatch");
}

}  // namespace nev
