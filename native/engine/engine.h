#pragma once

#include <napi.h>

#include <array>
#include <bitset>
#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "native/engine/ring.h"
#include "native/engine/socket.h"
#include "native/loop/engine_hooks.h"
#include "native/loop/loop.h"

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
// when libev finds it ready, or by a standing receive on the ring. Both feed one queue, so a socket can
// change from one to the other at any time, and each gets its turn in the order of arrival.
class Engine : public EngineHooks {
 public:
  static constexpr uint32_t kPlainInputBytes = 256 * 1024;
  static constexpr uint32_t kInputBytes = kPlainInputBytes + Ring::kBufferCount * Ring::kBufferBytes;

  Engine(Loop& loop, Napi::ArrayBuffer tables);
  ~Engine() override;

  // engine.cc: sockets come and go.
  // The buffer that rows point into.
  Napi::Value shareInput(Napi::Env env);
  // The JavaScript watcher that takes the rows; 0 while there are no sockets.
  void setWatcher(uint32_t id) { watcherId_ = id; }
  uint32_t add(int fd, int options, uint32_t readSize);
  // Tries once more to write what is queued. The descriptor stays open.
  void remove(Socket& socket);
  Socket& socket(uint32_t id);
  void setReading(Socket& socket, bool isReading);
  void setReferenced(Socket& socket, bool isReferenced);
  void onClose(int fd) override;

  // input.cc
  // Gives the next rows, and returns their number. The last ones are no longer needed.
  int fill();
  // Reads for a ROW_READABLE. Returns the count, which is 0 if there was nothing, or a row tells why not.
  int readInto(Socket& socket, char* data, size_t size);
  // Stops reading, and takes back the input that JavaScript has not got, which begins at `nextRow`.
  std::string withdraw(Socket& socket, int nextRow, bool takesUnread);
  bool hasWork() const override;
  bool guessReady() override;
  void announce() override;
  void onEvent(ev_watcher* watcher, int revents) override;

  // output.cc
  void flush() final;
  // Writes what is queued for one socket, and then `buffers`, which it copies or keeps if it has to.
  void flushSocket(Socket& socket, const std::vector<Napi::Value>& buffers = {}, bool keepsBuffers = false);
  void settle() noexcept final;

  // receives.cc: the ring.
  // The ring is open while it has users. Returns whether it is.
  bool addRingUser();
  void removeRingUser();
  bool hasRing();
  int countWakeUpDescriptors() const override { return wakeUpCount_; }

 protected:
  // For an engine that takes its rows itself.
  Loop& loop() const { return loop_; }
  // All ids are below this.
  uint32_t idLimit() const { return nextId_; }
  bool isDue() const { return shared_[layout::ENGINE_DUE] != 0; }
  bool hasQueuedWork() const { return !queue_.empty() || (ring_ && ring_->hasWork()); }
  int rowCount() const { return rowCount_; }
  const Entry& row(int index) const { return rows_[index]; }
  const char* input(const Entry& row) const { return input_.get() + row.offset; }
  static bool fillsRingBuffer(const Entry& row) {
    return row.offset >= kPlainInputBytes && row.length == Ring::kBufferBytes;
  }
  // Null if no socket has `fd`.
  Socket* find(int fd) const;
  virtual void onOutputFailed(Socket& /*socket*/) {}
  // Needs a handle scope.
  std::string takeBacklog(Socket& socket);
  // The owner of the SOCKET_BORROWED descriptors may have closed them, so they are not touched again.
  void forsakeBorrowed();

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

  // All queued writes of one socket.
  struct Send {
    Socket* socket;
    char* data;
    uint32_t size;
    int result;
    bool isJoined;
  };

  // A request's tag is its kind, and the index of its socket or send.
  static constexpr uint64_t kReceiveTag = uint64_t{1} << 32;
  static constexpr uint64_t kSendTag = uint64_t{1} << 33;
  static constexpr uint64_t kCancelTag = uint64_t{1} << 34;

  // engine.cc
  // Makes the watcher, the ring and the loop's life fit the socket's state.
  void update(Socket& socket);
  void watch(Socket& socket, int events);
  void hold(Socket& socket, bool isHolding);
  void voidRows(const Socket& socket, int firstRow, bool keepsNotices);
  void requestFill();
  void enqueue(const Socket& socket, Item::Kind kind, int buffer = 0, int start = 0, int end = 0);

  // input.cc
  void beginRound();
  void noteLoneliness();
  void giveNotices();
  // Returns false if the item has to wait for the next rows.
  bool serve(Item& item);
  bool serveReady(Socket& socket);
  void noteRead(Socket& socket, int count);
  void markReady(Socket& socket, int events);
  void endInput(Socket& socket, int result);
  void addRow(const Socket& socket, int kind, uint32_t offset = 0, int length = 0);

  // output.cc
  void gatherSends();
  void finishSend(Socket& socket, const iovec* parts, const std::vector<Napi::Value>& kept, size_t count, int result);
  void writeBacklog(Socket& socket);
  void failOutput(Socket& socket, int error);
  // Has a ROW_OUTPUT given for the socket.
  void notice(Socket& socket);

  // receives.cc
  void openRing();
  void closeRing();
  void considerRing(Socket& socket, int count);
  bool wantsReceive(const Socket& socket) const;
  // Call when libev finds a socket readable whose receive stands.
  void expectReceive(Socket& socket);
  void markChanged(Socket& socket);
  void queueChanges();
  void sendThroughRing();
  // Submits what is queued, and takes the completions.
  void enterRing();
  void collectReceives();
  void complete(const Ring::Completion& completion);
  void onReceived(Socket& socket, const Ring::Completion& completion);
  void queueReceived(Socket& socket, int buffer, int size);
  void endReceiveNow(Socket& socket);
  char* ringBuffer(int buffer) const;
  void recycle(int buffer);

  Loop& loop_;
  const SharedMemory& shared_;
  Napi::Reference<Napi::ArrayBuffer> tables_;
  Entry* rows_;
  Entry* writes_;
  char* output_;
  std::shared_ptr<char> input_;
  uint32_t watcherId_ = 0;

  // By id, in pages that never move.
  static constexpr uint32_t kPageSockets = 128;
  std::vector<std::unique_ptr<std::array<Socket, kPageSockets>>> pages_;
  Socket& at(uint32_t id) const { return (*pages_[id / kPageSockets])[id % kPageSockets]; }
  std::vector<uint32_t> freeIds_;
  uint32_t nextId_ = layout::NO_SOCKET + 1;
  uint32_t holdingCount_ = 0;
  int wakeUpCount_ = 0;

  // Never started. It is fed to stand for the queue among libev's events.
  ev_io herald_{};
  std::deque<Item> queue_;
  std::vector<uint32_t> notices_;
  // An iteration serves only the items that were there when it began, so that timers and Node get their turn.
  size_t itemsLeftInRound_ = 0;
  bool isRoundDue_ = false;
  int rowCount_ = 0;
  // The socket of the last rounds that had one row of data and no other, and how many those were.
  uint32_t loneSocket_ = layout::NO_SOCKET;
  uint32_t loneRounds_ = 0;
  uint32_t plainInputUsed_ = 0;

  std::vector<Send> sends_;
  // Where the writes of a socket are joined, if others came between them.
  std::unique_ptr<char[]> joined_;
  std::vector<iovec> parts_;

  std::unique_ptr<Ring> ring_;
  uint32_t ringUsers_ = 0;
  // Set for good once the ring could not be had, or has failed.
  bool isRingRefused_ = false;
  uint32_t smallReadsWithoutRing_ = 0;
  uint32_t unfinishedSends_ = 0;
  // Sockets whose receive may have to be started or cancelled.
  std::vector<uint32_t> changed_;
  // The buffers that hold input, and those of them that the current rows finish.
  std::bitset<Ring::kBufferCount> filledBuffers_;
  std::vector<uint8_t> givenBuffers_;
};

}  // namespace nev
