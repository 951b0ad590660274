// None of libev's backends asks for POLLPRI. So an io watcher that wants it gets an epoll set of its own,
// which any backend can watch as a readable descriptor.
#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/loop/private_descriptors.h"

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

  void open(int fd) {
    epoll_ = sys::openPriSet(fd);
    noted_.note(get());
  }

  bool take(bool hangUpCounts) const { return sys::takePri(get(), hangUpCounts); }

 private:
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

  // Returns false if the epoll set or the watched descriptor has been closed.
  bool passOn() override {
    if (isClosed_ || !ev_is_active(&reader_) || set_.isLost()) return false;
    if (ev_is_active(&io_) && set_.take(io_.events == 0)) loop_.shared().enqueue(io_.id, layout::EVENT_PRI);
    return true;
  }

  void onFed(int revents) override {
    if ((revents & layout::EVENT_PRI) != 0) ev_feed_event(loop_.ev(), &io_, layout::EVENT_PRI);
  }

  // The io watcher fails only when the loop next collects events, since JavaScript may still stop it before then.
  void onClose() override {
    isClosed_ = true;
    ev_feed_event(loop_.ev(), &reader_, EV_ERROR);
  }

  // After a fork the epoll set is shared, and parent and child would consume each other's edge-triggered events.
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
  // Stops the io watcher with EV_ERROR, as libev does when a watched descriptor has been closed.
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
