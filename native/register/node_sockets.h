#pragma once

#include <string>
#include <vector>

#include "native/engine/engine.h"
#include "native/loop/driver.h"
#include "native/register/libuv_stream.h"

namespace nev {

// The engine under Node's own sockets. It takes its rows itself and gives their input straight to Node, from
// outside JavaScript as libuv does. Only news of a backlog goes to src/register, by `onOutput(id)`.
class NodeSockets final : public Engine {
 public:
  NodeSockets(Environment& environment, Loop& loop, Napi::ArrayBuffer tables, Napi::Function onOutput);
  ~NodeSockets() override;

  // node_sockets.cc: sockets come from libuv and go back.
  // libuv must be reading `fd`. Returns the socket's id, or NO_SOCKET if it stays with libuv.
  uint32_t adopt(int fd, int options, bool isReading);
  void release(uint32_t id);
  // Returns 0 or a negated errno.
  int setWantsInput(uint32_t id, bool wantsInput);
  // libuv reads the socket from now on. Returns whether input that was read here has yet to reach Node.
  bool returnInput(uint32_t id);
  // After a failed write, takes all input that has arrived. Returns whether any has yet to reach Node.
  bool rescueInput(uint32_t id);
  // Moves the backlog to libuv's queue. Returns 0 if `onDone(status)` is to be called, or a negated errno.
  int returnOutput(uint32_t id, Napi::Function onDone);

  // deferral.cc: which writes wait for others.
  // Call before each write. Returns whether it may wait for the next flush.
  bool mayDefer();
  // Sends what is queued for the socket. Returns whether the kernel has ample room for more.
  bool hasRoom(uint32_t id);

  // delivery.cc
  bool hasWork() const override;
  bool iteratesItself() const override { return true; }
  void iterate() override;
  void beforeNodeWaits() override;

  // quiet.cc
  void afterNodeWaits() override;

 private:
  static constexpr uint32_t kReadBytes = 64 * 1024;

  // What the engine's socket of the same id is to Node.
  struct Guest {
    LibuvStream stream;
    // What was read and Node has not got, since it stopped reading meanwhile.
    std::string kept;
    bool wantsInput = false;
    // The end of the input, or a failure, comes after `kept`.
    bool isOver = false;
    bool isReturned = false;
    // libuv does its reads and passes them on here: see quiet.cc.
    bool isQuiet = false;
    // Rises with each read that has company in its iteration, and falls with each that has little.
    uint8_t company = 0;
    // libuv would report the end of the input in place of its failure.
    bool endsQuietly = false;

    bool hasInput() const { return !kept.empty() || isOver; }
    bool takesInput() const { return isReturned ? stream.isReadByLibuv() : wantsInput; }
  };

  // node_sockets.cc
  Guest& guest(uint32_t id);
  void keepUnserved(uint32_t id);
  // Returns whether Node may have closed the sockets, which it does unannounced when the thread ends.
  bool checkForEnd();

  // quiet.cc
  static void onQuietRead(uv_stream_t* stream, ssize_t result, const uv_buf_t* buffer);
  void serveQuietRead(uint32_t id, ssize_t result, const uv_buf_t& buffer);
  void weighCompany(uint32_t id);
  void makeBusy(uint32_t id);
  void makeQuiet(uint32_t id);
  void onOutputFailed(Socket& socket) override;

  // deferral.cc
  void endBurst();
  void flushIfOverdue();

  // Makes a C++ exception that leaves `action` an uncaught one of JavaScript.
  template <typename Action>
  void guarded(Action action);

  // delivery.cc
  void serveRound();
  void serveRow(const Entry& row);
  void deliverData(uint32_t id, int count, const uv_buf_t& buffer);
  void giveBytes(uint32_t id, const char* data, size_t size);
  void giveWhole(uint32_t id);
  void readLarge(uint32_t id);
  // Returns whether it gave anything.
  bool giveKept(uint32_t id);
  void giveToReturned();

  static inline thread_local NodeSockets* ofThread_ = nullptr;
  static inline thread_local uv_read_cb nodeCallback_ = nullptr;

  Environment& environment_;
  Driver onOutput_;
  // JavaScript can change this and the lists below, so no reference into them is held across a delivery.
  std::vector<Guest> guests_;
  // Sockets with kept input: those that want it, and those that libuv reads.
  std::vector<uint32_t> resumed_;
  std::vector<uint32_t> returned_;
  // Sockets that may have to change between quiet and busy.
  std::vector<uint32_t> changing_;
  // How many reads Node has got in this iteration of its loop, and in the last one that had any.
  uint32_t reads_ = 0;
  uint32_t earlierReads_ = 0;
  // Whether libuv has passed on a read, and has yet to end its poll.
  bool hasQuietReads_ = false;
  int nextRow_ = 0;
  bool isServing_ = false;
  bool hasEnded_ = false;

  // A burst is the writes from one flush to the next.
  double burstStart_ = 0;
  uint32_t burstWrites_ = 0;
  bool wasLastBurstSingle_ = true;
};

template <typename Action>
void NodeSockets::guarded(Action action) {
  try {
    action();
  } catch (const SystemError&) {
    // Parking meets it again, and knows what to do.
  } catch (...) {
    loop().markBroken();
    environment_.reportUncaught();
  }
}

}  // namespace nev
