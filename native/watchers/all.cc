// The one list of the files in this folder.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/watchers/async.cc"
#include "native/watchers/child.cc"
#include "native/watchers/periodic.cc"
#include "native/watchers/plain.cc"
#include "native/watchers/pri.cc"
#include "native/watchers/signal.cc"
#include "native/watchers/stat.cc"
// NOLINTEND(bugprone-suspicious-include)

namespace nev {

void exportWatchers(Exports& exports) {
  exportAsync(exports);
  exportChild(exports);
  exportPeriodic(exports);
  exportPlain(exports);
  exportPri(exports);
  exportSignal(exports);
  exportStat(exports);
}

}  // namespace nev
