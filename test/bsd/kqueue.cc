// kqueue() and kevent() on Linux, behaving as XNU's do. Test equipment: docs/porting.md lists where it falls short.
//
// A queue is an epoll set, whose entries are one-shot and are armed again as they are reported. That fails for a number
// that has been closed, which is how a filter ends with its descriptor even if the file stays open elsewhere.
#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/event.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <csignal>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "xnu.h"

namespace {

// A queue's descriptor carries this as its signal, so that a number which the program has reused is left alone.
constexpr int kMark = 64;
constexpr int kHighestLevel = 10;

enum class Kind : uint8_t { kStream, kNamedFifo, kFile };

struct Filters {
  uint32_t events = 0;
  uint32_t generation = 0;
  Kind kind = Kind::kStream;
};

double now() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

timespec toTimespec(double seconds) {
  return {static_cast<time_t>(seconds), static_cast<long>(std::fmod(seconds, 1) * 1e9)};
}

Kind kindOf(int fd, const struct stat& status) {
  struct statfs system {};
  if (S_ISFIFO(status.st_mode) && fstatfs(fd, &system) == 0 && system.f_type != PIPEFS_MAGIC) return Kind::kNamedFifo;
  return S_ISREG(status.st_mode) ? Kind::kFile : Kind::kStream;
}

struct Events {
  struct kevent* list;
  int capacity;
  int count = 0;

  void add(uintptr_t ident, int16_t filter, uint16_t flags, intptr_t data = 0) {
    if (count < capacity) list[count++] = {ident, filter, flags, 0, data, nullptr};
  }
};

class Queue;
Queue* findQueue(int fd);

class Queue {
 public:
  explicit Queue(int fd) : fd_(fd) {}

  // Returns 0 or an errno.
  int change(const struct kevent& change) {
    const bool isAdded = (change.flags & EV_ADD) != 0;
    if (change.filter == EVFILT_TIMER) return isAdded ? addTimer(change) : deleteTimer();
    if (isTimer_ || (change.filter != EVFILT_READ && change.filter != EVFILT_WRITE)) return ENOSYS;
    const uint32_t event = change.filter == EVFILT_READ ? EPOLLIN : EPOLLOUT;
    const int fd = static_cast<int>(change.ident);
    return isAdded ? addFilter(fd, event) : deleteFilter(fd, event);
  }

  // Takes what is ready now.
  void collect(Events& events) {
    if (isTimer_) return collectTimer(events);
    collectFiles(events);
    std::array<epoll_event, 256> ready{};
    const int room = std::min<int>(events.capacity - events.count, ready.size());
    const int count = room > 0 ? epoll_wait(fd_, ready.data(), room, 0) : 0;
    for (int i = 0; i < count; ++i) report(ready.at(i), events);
  }

 private:
  bool arm(int operation, int fd, const Filters& filters, uint32_t mode = EPOLLONESHOT) const {
    epoll_event entry{filters.events | mode, {}};
    entry.data.u64 = uint64_t{filters.generation} << 32 | static_cast<uint32_t>(fd);
    return epoll_ctl(fd_, operation, fd, &entry) == 0;
  }

  // Null if there are none, or the descriptor that they were for has been closed.
  Filters* find(int fd) {
    const auto found = filters_.find(fd);
    if (found == filters_.end()) return nullptr;
    struct stat status {};
    const bool isFile = found->second.kind == Kind::kFile;
    if (isFile ? fstat(fd, &status) == 0 && S_ISREG(status.st_mode) : arm(EPOLL_CTL_MOD, fd, found->second)) {
      return &found->second;
    }
    filters_.erase(found);
    return nullptr;
  }

  // XNU's guard against cycles. A queue's level is above that of each queue that it has ever watched, and it refuses
  // one whose level is above its own.
  bool admit(Queue& inner) {
    if ((level_ > 0 && level_ < inner.level_) || inner.level_ == kHighestLevel) return false;
    inner.level_ = std::max(inner.level_, 1);
    level_ = std::max(level_, inner.level_ + 1);
    return true;
  }

  int addFilter(int fd, uint32_t event) {
    struct stat status {};
    if (fstat(fd, &status) < 0) return EBADF;
    const Filters* earlier = find(fd);
    if (Queue* inner = findQueue(fd); inner != nullptr && earlier == nullptr && !admit(*inner)) return EINVAL;
    const Filters filters{event | (earlier != nullptr ? earlier->events : 0), ++generation_, kindOf(fd, status)};
    if (filters.kind == Kind::kFile) {
      files_.insert(fd);
    } else if (!arm(EPOLL_CTL_MOD, fd, filters) && !arm(EPOLL_CTL_ADD, fd, filters)) {
      return errno == EPERM ? EINVAL : errno;
    }
    filters_[fd] = filters;
    return 0;
  }

  int deleteFilter(int fd, uint32_t event) {
    Filters* filters = find(fd);
    if (filters == nullptr || (filters->events & event) == 0) return ENOENT;
    filters->events &= ~event;
    arm(filters->events != 0 ? EPOLL_CTL_MOD : EPOLL_CTL_DEL, fd, *filters);
    if (filters->events == 0) filters_.erase(fd);
    return 0;
  }

  void report(const epoll_event& ready, Events& events) {
    const auto fd = static_cast<int>(ready.data.u64);
    const Filters* filters = find(fd);
    if (filters == nullptr || filters->generation != ready.data.u64 >> 32) return;
    const bool hasEnded = (ready.events & (EPOLLHUP | EPOLLERR)) != 0;
    const bool tellsEnd = hasEnded && filters->kind != Kind::kNamedFifo;
    const uint32_t told = filters->events & (tellsEnd ? EPOLLIN | EPOLLOUT : ready.events);
    if ((told & EPOLLIN) != 0) events.add(fd, EVFILT_READ, tellsEnd ? EV_EOF : 0);
    if ((told & EPOLLOUT) != 0) events.add(fd, EVFILT_WRITE, tellsEnd ? EV_EOF : 0);
    // Silent from here, until a new writer comes.
    if (told == 0 && hasEnded && (ready.events & EPOLLIN) == 0) arm(EPOLL_CTL_MOD, fd, *filters, EPOLLET);
  }

  // A file is readable only before its end.
  void collectFiles(Events& events) {
    for (auto each = files_.begin(); each != files_.end();) {
      const int fd = *each;
      const Filters* filters = find(fd);
      struct stat status {};
      const bool isWatched = filters != nullptr && filters->kind == Kind::kFile && fstat(fd, &status) == 0;
      each = isWatched ? std::next(each) : files_.erase(each);
      if (!isWatched) continue;
      if ((filters->events & EPOLLIN) != 0 && lseek(fd, 0, SEEK_CUR) < status.st_size) events.add(fd, EVFILT_READ, 0);
      if ((filters->events & EPOLLOUT) != 0) events.add(fd, EVFILT_WRITE, 0);
    }
  }

  // The queue becomes a timerfd. One inside the set would be a descriptor that no real kqueue takes.
  int addTimer(const struct kevent& change) {
    if (!filters_.empty() || (change.flags & EV_ONESHOT) == 0 || (hasTimer_ && change.ident != timerIdent_))
      return ENOSYS;
    if (!isTimer_) {
      const int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
      if (timer < 0) return errno;
      fcntl(timer, F_SETSIG, kMark);
      dup3(timer, fd_, O_CLOEXEC);
      close(timer);
    }
    isTimer_ = hasTimer_ = true;
    timerIdent_ = change.ident;
    const double unit = (change.fflags & NOTE_USECONDS) != 0 ? 1e-6 : 1e-3;
    const double seconds = static_cast<double>(change.data) * unit;
    const double slept = xnu_sleep_through(seconds);
    const double left = (change.fflags & NOTE_MACH_CONTINUOUS_TIME) != 0 ? seconds - slept : seconds;
    const itimerspec setting{{}, toTimespec(std::max(left, 1e-6))};
    return timerfd_settime(fd_, 0, &setting, nullptr) == 0 ? 0 : errno;
  }

  int deleteTimer() {
    if (!hasTimer_) return ENOENT;
    hasTimer_ = false;
    const itimerspec never{};
    return timerfd_settime(fd_, 0, &never, nullptr) == 0 ? 0 : errno;
  }

  void collectTimer(Events& events) {
    uint64_t rings = 0;
    if (read(fd_, &rings, sizeof(rings)) <= 0) return;
    hasTimer_ = false;
    events.add(timerIdent_, EVFILT_TIMER, EV_ONESHOT, 1);
  }

  int fd_;
  int level_ = 0;
  uint32_t generation_ = 0;
  std::map<int, Filters> filters_;
  std::set<int> files_;
  bool isTimer_ = false;
  bool hasTimer_ = false;
  uintptr_t timerIdent_ = 0;
};

std::mutex mutex;
// By descriptor. Never destroyed, since workers may outlive the exit handlers.
auto* const queues = new std::map<int, std::unique_ptr<Queue>>;

bool isQueue(int fd) { return fcntl(fd, F_GETSIG) == kMark; }

Queue* findQueue(int fd) {
  const std::lock_guard lock(mutex);
  const auto found = queues->find(fd);
  return found != queues->end() && isQueue(fd) ? found->second.get() : nullptr;
}

// A child does not inherit a kqueue.
void closeQueues() {
  for (const auto& [fd, queue] : *queues) {
    if (isQueue(fd)) close(fd);
  }
  mutex.unlock();
}

int applyAndWait(Queue& queue, int fd, const struct kevent* changes, int changeCount, Events events, double deadline) {
  for (const struct kevent* change = changes; change < changes + changeCount; ++change) {
    const int error = queue.change(*change);
    if (error != 0 && events.count == events.capacity) return fail_with(error);
    if (error != 0) events.add(change->ident, change->filter, EV_ERROR, error);
  }
  // Errors come back alone, and at once.
  while (events.count == 0 && events.capacity > 0) {
    queue.collect(events);
    const double left = deadline - now();
    if (events.count > 0 || left <= 0) break;
    pollfd entry{fd, POLLIN, 0};
    const timespec timeout = toTimespec(std::min(left, 1e6));
    if (ppoll(&entry, 1, &timeout, nullptr) < 0) return -1;
    if (!isQueue(fd)) return fail_with(EBADF);
  }
  return events.count;
}

}  // namespace

bool xnu_is_queue(int fd) { return isQueue(fd); }

int kqueue() {
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, closeQueues);
  const std::lock_guard lock(mutex);
  const int fd = epoll_create1(EPOLL_CLOEXEC);
  if (fd < 0) return -1;
  fcntl(fd, F_SETSIG, kMark);
  (*queues)[fd] = std::make_unique<Queue>(fd);
  return fd;
}

int kevent(int queue, const struct kevent* changes, int change_count, struct kevent* events, int event_count,
           const timespec* timeout) {
  Queue* found = findQueue(queue);
  if (found == nullptr) return fail_with(EBADF);
  const double seconds = timeout != nullptr
                             ? static_cast<double>(timeout->tv_sec) + static_cast<double>(timeout->tv_nsec) * 1e-9
                             : INFINITY;
  return applyAndWait(*found, queue, changes, change_count, {events, event_count}, now() + seconds);
}
