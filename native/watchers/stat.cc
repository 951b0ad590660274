#include <string>

#include "native/exports.h"
#include "native/watchers/started.h"

namespace nev {
namespace {

// Only notices changes. JavaScript reads the attributes itself, to hand out real fs.Stats.
class StatWatcher final : public Watcher {
 public:
  StatWatcher(Loop& loop, uint32_t id, Bytes path, double interval)
      : path_(path.data, path.size),
        started_(loop, id, [&](ev_stat* stat) { ev_stat_set(stat, path_.c_str(), interval); }) {}

 private:
  std::string path_;
  Started<ev_stat, ev_stat_start, ev_stat_stop> started_;
};

void startStat(Loop& loop, uint32_t id, Bytes path, double interval) { loop.start<StatWatcher>(id, path, interval); }

}  // namespace

void exportStat(Exports& exports) { exports.add<startStat>("startStat"); }

}  // namespace nev
