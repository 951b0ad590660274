// None of libev's backends asks for POLLPRI. So an io watcher that wants it gets an epoll set of its own,
// which any backend can watch as a readable descriptor.
#include <poll.h>

#include <array>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/loop/private_descriptors.h"

#ifdef __linux__
#include <linux/magic.h>
#include <sys/epoll.h>
#include <sys/vfs.h>
#endif

namespace nev {
namespace {

// The epoll set of one descriptor.
class PriSet : Pinned {
 public:
  ~PriSet() { close(); }

  int get() const { return epoll_.get(); }
  bool isLost() const { return noted_.isLost(); }

  void close() {
    if (isLost()) epoll_.release();
    epoll_ = Descriptor();
    noted_ = {};
  }

#ifdef __linux__
  void open(int fd) {
    epoll_ = Descriptor(checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1"));
    noted_.note(get());
    if (isKernelFile(fd)) watchWakeUps(fd);
    control(EPOLL_CTL_ADD, fd, EPOLLPRI, kState);
  }

  // Whether the file has the event. `hangUpCounts` if no other event would tell of an error or a hang-up.
  bool take(bool hangUpCounts) const {
    std::array<epoll_event, 2> events{};
    const int count = epoll_wait(get(), events.data(), events.size(), 0);
    for (int i = 0; i < count; ++i) {
      if (hangUpCounts || events.at(i).data.u32 == kWakeUp || (events.at(i).events & EPOLLPRI) != 0) return true;
    }
    return false;
  }
#else
  void open(int /*fd*/) { throw SystemError{"epoll_create1", ENOSYS, "PRI needs Linux"}; }
  bool take(bool /*hangUpCounts*/) const { return false; }
#endif

 private:
#ifdef __linux__
  enum Purpose : uint8_t{kState, kWakeUp};

  static bool hasPri(int fd) {
    pollfd entry{fd, POLLPRI, 0};
    return uninterrupted([&] { return poll(&entry, 1, 0); }) > 0 && (entry.revents & POLLPRI) != 0;
  }

  // Whether it is one of the files in /proc and /sys.
  static bool isKernelFile(int fd) { struct stat status { };
    struct statfs system {};
    if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) || fstatfs(fd, &system) < 0) return false;
    return system.f_type == PROC_SUPER_MAGIC || system.f_type == SYSFS_MAGIC || system.f_type == CGROUP2_SUPER_MAGIC;
  }

  void control(int operation, int fd, uint32_t events, Purpose purpose) const {
    epoll_event event{};
    event.events = events;
    event.data.u32 = purpose;
    // A file that cannot be waited for never has the event.
    if (epoll_ctl(get(), operation, fd, &event) < 0 && errno != EPERM) throw SystemError{"epoll_ctl", errno};
  }

  // Mount tables and pressure files tell POLLPRI only to the first who asks, and the kernel itself asks
  // when it looks into a nested epoll set. But such files are always readable, and wake their waiters for
  // nothing else, so an edge of EPOLLIN is the event.
  void watchWakeUps(int fd) const {
    constexpr uint32_t kEdges = EPOLLIN | EPOLLPRI | EPOLLET;
    // A set takes a file once under each number. The entry lasts as long as the file, not as the copy.
    const Descriptor copy(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), "fcntl"));
    const bool hadPri = hasPri(fd);
    control(EPOLL_CTL_ADD, copy.get(), kEdges, kWakeUp);
    // Adding and changing an entry each make an edge. The first is dropped, the second stands for an earlier event.
    epoll_event first{};
    epoll_wait(get(), &first, 1, 0);
    if (hadPri || (first.events & EPOLLPRI) != 0) control(EPOLL_CTL_MOD, copy.get(), kEdges, kWakeUp);
  }
#endif

  Descriptor epoll_;
  PrivateDescriptor noted_;
};

// Adds PRI to the io watcher that has the same id.
class PriWatcher final : public Watcher, private AuxiliaryIo {
 public:
  PriWatcher(Loop& loop, uint32_t id) : loop_(loop), io_(loop.slabIo(id)) { open(); }

  ~PriWatcher() override {
    try {
      if (!loop_.isBroken()) ev_io_stop(loop_.ev(), &reader_);
    } catch (const LibevOutOfMemory&) {
      loop_.markBroken();
    }
  }

  // Returns false if the set or the descriptor is gone.
  bool passOn() override {
    if (isClosed_ || !ev_is_active(&reader_) || set_.isLost()) return false;
    if (ev_is_active(&io_) && set_.take(io_.events == 0)) loop_.shared().enqueue(io_.id, layout::EVENT_PRI);
    return true;
  }

  void onFed(int revents) override {
    if ((revents & layout::EVENT_PRI) != 0) ev_feed_event(loop_.ev(), &io_, layout::EVENT_PRI);
  }

  // It fails only when the loop next collects events, as JavaScript may stop it before then.
  void onClose() override {
    isClosed_ = true;
    ev_feed_event(loop_.ev(), &reader_, EV_ERROR);
  }

  // After a fork, parent and child would take each other's edges from one set.
  void renew() override {
    if (pid_ == getpid() && !set_.isLost()) return;
    ev_io_stop(loop_.ev(), &reader_);
    set_.close();
    try {
      open();
    } catch (const SystemError&) {
      fail();
    }
  }

 private:
  // Stops the io watcher as libev does that of a closed descriptor.
  void fail() override {
    ev_io_stop(loop_.ev(), &reader_);
    if (!ev_is_active(&io_)) return;
    ev_io_stop(loop_.ev(), &io_);
    ev_feed_event(loop_.ev(), &io_, EV_ERROR | EV_READ | EV_WRITE);
  }

  void open() {
    pid_ = getpid();
    if (isClosed_ || !evx_is_pollable(io_.fd)) return fail();
    set_.open(io_.fd);
    ev_io_init(&reader_, invoke, set_.get(), EV_READ);
    reader_.priority = io_.priority;
    ev_io_start(loop_.ev(), &reader_);
  }

  Loop& loop_;
  ev_io& io_;
  PriSet set_;
  ev_io& reader_ = *this;
  pid_t pid_ = 0;
  bool isClosed_ = false;
};

void startPri(Loop& loop, uint32_t id) { loop.start<PriWatcher>(id); }

}  // namespace

void exportPri(Exports& exports) { exports.add<startPri>("startPri"); }

}  // namespace nev
