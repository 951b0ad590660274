#include <optional>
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
        started_(loop, id, [&](ev_stat* stat) { ev_stat_set(stat, path_.c_str(), interval); }) {
    if (interval == 0) return;
    poll_.emplace(loop, id, [&](Poll* poll) {
      ev_stat* stat = started_.get();
      ev_timer_init(poll, onPoll, stat->interval, stat->interval);
      // Without an id, the loop calls it and JavaScript never sees it.
      poll->id = 0;
      poll->stat = stat;
    });
  }

 private:
  struct Poll : ev_timer {
    ev_stat* stat;
  };

  // libev stops polling where it trusts inotify, which says nothing when a directory above is renamed.
  static void onPoll(struct ev_loop* loop, ev_timer* poll, int revents) {
    ev_timer* own = &static_cast<Poll*>(poll)->stat->timer;
    if (!ev_is_active(own)) ev_invoke(loop, own, revents);
  }

  std::string path_;
  Started<ev_stat, ev_stat_start, ev_stat_stop> started_;
  std::optional<Started<ev_timer, ev_timer_start, ev_timer_stop, Poll>> poll_;
};

void startStat(Loop& loop, uint32_t id, Bytes path, double interval) { loop.start<StatWatcher>(id, path, interval); }

}  // namespace

void exportStat(Exports& exports) { exports.add<startStat>("startStat"); }

}  // namespace nev
