#pragma once

#include <napi.h>

#include <array>
#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "native/engine/socket.h"
#include "native/loop/engine_hooks.h"
#include "native/loop/loop.h"
#include "native/uring/ring.h"

namespace nev {

// An entry of either table in shared memory: a row for JavaScript, or a write from it. See src/binding/layout.ts.
struct Entry {
  uint32_t socket;
  int32_t kind;
  uint32_t offset;
  int32_t length;
};
static_assert(sizeof(Entry) == layout::ENTRY_INTS * sizeof(int32_t));

// Batches the reads of an iteration, and its writes. A socket is read either by a plain system call when libev finds it
// ready, or by a receive request on io_uring (the ring). Both feed one queue, so a socket can switch between them at
// any time, and sockets are served in the order in which their events arrived.
class Engine final : public EngineHooks, private Ring::User {
 public:
  static constexpr uint32_t kLaneInputBytes = 256 * 1024;
  static constexpr uint32_t kPlainInputBytes = layout::LEVELS * kLaneInputBytes;
  static constexpr uint32_t kInputBytes = kPlainInputBytes + Ring::kAllBufferBytes;

  Engine(Loop& loop, Napi::ArrayBuffer tables);
  ~Engine() override;

  // engine.cc: adding, changing and removing sockets.
  // Returns the input buffer, which rows point into, as an ArrayBuffer.
  Napi::Value shareInput(Napi::Env env);
  Ring& ring() { return ring_; }
  // Sets the id of the JavaScript watcher that takes the rows of a priority level, or 0 for none.
  void setWatcher(int level, uint32_t id) { lane(level).watcherId = id; }
  uint32_t add(int fd, int options, uint32_t readSize, int level);
  // Tries once more to write what is queued. The descriptor stays open.
  void remove(Socket& socket);
  Socket& socket(uint32_t id);
  void setReading(Socket& socket, bool isReading);
  void setReferenced(Socket& socket, bool isReferenced);
  // Call `withdraw` first: input that is still queued at the old level would be dropped.
  void setLevel(Socket& socket, int level);
  void onClose(int fd) override;
  int countWakeUpDescriptors() const override { return wakeUpCount_; }

  // input.cc
  // Writes the next rows of a level to shared memory, over the previous ones. Returns how many there are.
  int fill(int level);
  // Reads in answer to a ROW_READABLE. Returns the byte count, or 0. End of file or an error follows as a row.
  int readInto(Socket& socket, char* data, size_t size);
  // Stops reading, and returns the input that JavaScript has not handled: the rows from `nextRow` on, and the queue.
  // With `takesUnread`, it also returns what is waiting in the kernel.
  std::string withdraw(Socket& socket, int nextRow, bool takesUnread);
  // The events of the socket that JavaScript has not handled yet: EV_READ for input, and EV_WRITE if some of the
  // backlog has been written or can be written now.
  int unreportedEvents(const Socket& socket, int nextRow);
  bool hasWork() const override;
  void announce(int lowestLevel) override;
  void onEvent(ev_watcher* watcher, int revents) override;

  // output.cc
  void flush() override;
  // Writes one socket's queued writes, and then `buffers`. What the kernel does not take goes to the backlog: by
  // reference if `keepsBuffers`, and otherwise as a copy.
  void flushSocket(Socket& socket, const std::vector<Napi::Value>& buffers = {}, bool keepsBuffers = false);
  void flushAtExit() noexcept override;

 private:
  // An event in a lane's queue, which `serve` turns into rows.
  struct Item {
    enum Kind : uint8_t { kReady, kReceived, kInputOver };
    uint32_t socket;
    uint32_t generation;
    Kind kind;
    uint8_t buffer;
    uint16_t start;
    uint16_t end;
  };

  // Carries the events of one priority level to JavaScript. Each lane has its own rows and input buffer, since a higher
  // level may preempt a lower one while its rows are in use.
  struct Lane {
    int level = 0;
    uint32_t watcherId = 0;
    // A libev watcher that is never started. Feeding it makes the lane pending, in order with libev's other events.
    ev_io marker{};
    std::deque<Item> queue;
    std::vector<uint32_t> notices;
    // An iteration serves only the items that were there when it began, so that timers and Node get their turn.
    size_t itemsLeftInRound = 0;
    bool isRoundDue = false;
    Entry* rows = nullptr;
    int rowCount = 0;
    uint32_t inputUsed = 0;
    // The ring's buffers that the current rows use up. The next `fill` recycles them.
    std::vector<uint8_t> givenBuffers;
  };

  // engine.cc
  Lane& lane(int level);
  Lane& laneOf(const Socket& socket) { return lanes_[socket.level()]; }
  // Applies the socket's state to its libev watcher, to its io_uring receive, and to whether it keeps the loop alive.
  void update(Socket& socket);
  void watch(Socket& socket, int events);
  void count(Socket& socket, int counted);
  void voidRows(Lane& lane, const Socket& socket, int firstRow, bool keepsNotices);
  void requestFill(Lane& lane);
  void enqueue(const Socket& socket, Item::Kind kind, int buffer = 0, int start = 0, int end = 0);

  // input.cc
  bool hasWork(const Lane& lane) const;
  void giveNotices(Lane& lane);
  // Returns false if the rows or the input buffer are full, so that the item must wait for the next `fill`.
  bool serve(Lane& lane, Item& item);
  bool serveReady(Lane& lane, Socket& socket);
  int read(Socket& socket, char* data, size_t size);
  void markReady(Socket& socket, int events);
  void endInput(Socket& socket, Input state, int result);
  static void addRow(Lane& lane, const Socket& socket, int kind, uint32_t offset = 0, int length = 0);
  bool wantsInput(const Ring::Receiver& receiver) const override;
  void onReceived(Ring::Receiver& receiver, int buffer, int size) override;
  void onInputOver(Ring::Receiver& receiver, int result) override;
  void onReadable(Ring::Receiver& receiver) override { markReady(static_cast<Socket&>(receiver), EV_READ); }
  void onChanged(Ring::Receiver& receiver) override { update(static_cast<Socket&>(receiver)); }
  void onClosed() override;

  // output.cc
  void gatherSends();
  void finishSend(Socket& socket, const iovec* parts, const std::vector<Napi::Value>& kept, size_t count, int result);
  void writeBacklog(Socket& socket);
  void failOutput(Socket& socket, int error);
  // Schedules a ROW_OUTPUT for the socket.
  void notice(Socket& socket);

  Loop& loop_;
  const SharedMemory& shared_;
  Napi::Reference<Napi::ArrayBuffer> tables_;
  Entry* writes_;
  char* output_;
  std::shared_ptr<char> input_;
  std::array<Lane, layout::LEVELS> lanes_;
  Ring ring_;

  // The sockets by id, in pages that never move.
  static constexpr uint32_t kPageSockets = 128;
  std::vector<std::unique_ptr<std::array<Socket, kPageSockets>>> pages_;
  Socket& at(uint32_t id) const { return (*pages_[id / kPageSockets])[id % kPageSockets]; }
  std::vector<uint32_t> freeIds_;
  uint32_t nextId_ = layout::NO_SOCKET + 1;
  int holdingCount_ = 0;
  int wakeUpCount_ = 0;

  // During a flush, one entry for each socket, with all of its queued writes.
  std::vector<Ring::Send> sends_;
  // Scratch space in which a socket's writes are made contiguous, if writes to other sockets came between them.
  std::unique_ptr<char[]> joined_;
  std::vector<iovec> parts_;
};

}  // namespace nev
