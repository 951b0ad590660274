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

// A row that the engine gives, or a write that it takes. See src/binding/layout.ts.
struct Entry {
  uint32_t socket;
  int32_t kind;
  uint32_t offset;
  int32_t length;
};
static_assert(sizeof(Entry) == layout::ENTRY_INTS * sizeof(int32_t));

// Does the reads of an iteration together, and its writes together. A socket is read either by plain calls,
// when libev finds it ready, or by a receive on the ring. Both feed one queue, so a socket can change from one
// to the other at any time, and each gets its turn in the order of arrival.
class Engine final : public EngineHooks, private Ring::User {
 public:
  static constexpr uint32_t kLaneInputBytes = 256 * 1024;
  static constexpr uint32_t kPlainInputBytes = layout::LEVELS * kLaneInputBytes;
  static constexpr uint32_t kInputBytes = kPlainInputBytes + Ring::kAllBufferBytes;

  Engine(Loop& loop, Napi::ArrayBuffer tables);
  ~Engine() override;

  // engine.cc: sockets come and go.
  // The buffer that rows point into.
  Napi::Value shareInput(Napi::Env env);
  Ring& ring() { return ring_; }
  // The JavaScript watcher that takes the rows of a priority level, or 0.
  void setWatcher(int level, uint32_t id) { lane(level).watcherId = id; }
  uint32_t add(int fd, int options, uint32_t readSize, int level);
  // Tries once more to write what is queued. The descriptor stays open.
  void remove(Socket& socket);
  Socket& socket(uint32_t id);
  void setReading(Socket& socket, bool isReading);
  void setReferenced(Socket& socket, bool isReferenced);
  // Its input must have been taken back.
  void setLevel(Socket& socket, int level);
  void onClose(int fd) override;
  int countWakeUpDescriptors() const override { return wakeUpCount_; }

  // input.cc
  // Gives the next rows of a level, and returns their number. The last ones are no longer needed.
  int fill(int level);
  // Reads for a ROW_READABLE. Returns the count, which is 0 if there was nothing, or a row tells why not.
  int readInto(Socket& socket, char* data, size_t size);
  // Stops reading, and takes back the input that JavaScript has not got, which begins at `nextRow`.
  std::string withdraw(Socket& socket, int nextRow, bool takesUnread);
  // EV_READ if the socket has input, and EV_WRITE if its backlog can move or has moved, that JavaScript is yet to hear
  // of.
  int unreportedEvents(const Socket& socket, int nextRow);
  bool hasWork() const override;
  void announce(int lowestLevel) override;
  void onEvent(ev_watcher* watcher, int revents) override;

  // output.cc
  void flush() override;
  // Writes what is queued for one socket, and then `buffers`, which it copies or keeps if it has to.
  void flushSocket(Socket& socket, const std::vector<Napi::Value>& buffers = {}, bool keepsBuffers = false);
  void flushAtExit() noexcept override;

 private:
  // What waits for its turn to become rows.
  struct Item {
    enum Kind : uint8_t { kReady, kReceived, kInputOver };
    uint32_t socket;
    uint32_t generation;
    Kind kind;
    uint8_t buffer;
    uint16_t start;
    uint16_t end;
  };

  // The way of one priority level's events to JavaScript. Each has rows and input of its own, since a higher one
  // may be served in the middle of a lower one.
  struct Lane {
    int level = 0;
    uint32_t watcherId = 0;
    // Never started. It is fed to stand for the queue among libev's events.
    ev_io marker{};
    std::deque<Item> queue;
    std::vector<uint32_t> notices;
    // An iteration serves only the items that were there when it began, so that timers and Node get their turn.
    size_t itemsLeftInRound = 0;
    bool isRoundDue = false;
    Entry* rows = nullptr;
    int rowCount = 0;
    uint32_t inputUsed = 0;
    // The ring's buffers that the current rows finish.
    std::vector<uint8_t> givenBuffers;
  };

  // engine.cc
  Lane& lane(int level);
  Lane& laneOf(const Socket& socket) { return lanes_[socket.level()]; }
  // Makes the watcher, the ring and the loop's life fit the socket's state.
  void update(Socket& socket);
  void watch(Socket& socket, int events);
  void count(Socket& socket, int counted);
  void voidRows(Lane& lane, const Socket& socket, int firstRow, bool keepsNotices);
  void requestFill(Lane& lane);
  void enqueue(const Socket& socket, Item::Kind kind, int buffer = 0, int start = 0, int end = 0);

  // input.cc
  bool hasWork(const Lane& lane) const;
  void giveNotices(Lane& lane);
  // Returns false if the item has to wait for the next rows.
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
  // Has a ROW_OUTPUT given for the socket.
  void notice(Socket& socket);

  Loop& loop_;
  const SharedMemory& shared_;
  Napi::Reference<Napi::ArrayBuffer> tables_;
  Entry* writes_;
  char* output_;
  std::shared_ptr<char> input_;
  std::array<Lane, layout::LEVELS> lanes_;
  Ring ring_;

  // By id, in pages that never move.
  static constexpr uint32_t kPageSockets = 128;
  std::vector<std::unique_ptr<std::array<Socket, kPageSockets>>> pages_;
  Socket& at(uint32_t id) const { return (*pages_[id / kPageSockets])[id % kPageSockets]; }
  std::vector<uint32_t> freeIds_;
  uint32_t nextId_ = layout::NO_SOCKET + 1;
  int holdingCount_ = 0;
  int wakeUpCount_ = 0;

  // All queued writes of one socket each.
  std::vector<Ring::Send> sends_;
  // Where the writes of a socket are joined, if others came between them.
  std::unique_ptr<char[]> joined_;
  std::vector<iovec> parts_;
};

}  // namespace nev
