// inotify's system calls. What to watch, and what its events mean, is decided in src/watchers/.
#include <string>

#include "native/loop/exports.h"
#include "native/system/system.h"

namespace nev {
namespace {

bool openInotify(Loop& loop) { return loop.inotify().ensureOpen(); }

int inotifyDescriptor(Loop& loop) { return loop.inotify().get(); }

// Returns the watch's number, or a negated errno.
int addInotifyWatch(Loop& loop, Bytes path, uint32_t events) {
  return sys::addInotifyWatch(loop.inotify().get(), std::string(path.data, path.size).c_str(), events);
}

void removeInotifyWatch(Loop& loop, int watch) {
  if (!loop.inotify().isShared()) sys::removeInotifyWatch(loop.inotify().get(), watch);
}

}  // namespace

void exportStat(Exports& exports) {
  exports.add<openInotify>("openInotify");
  exports.add<inotifyDescriptor>("inotifyDescriptor");
  exports.add<addInotifyWatch>("addInotifyWatch");
  exports.add<removeInotifyWatch>("removeInotifyWatch");
}

}  // namespace nev
