#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <vector>

#include "native/base/pinned.h"
#include "native/uring/queues.h"

namespace nev {

// Reads and writes many sockets in one system call, through io_uring. A socket with small reads has a multishot
// receive into buffers that all share. Whatever the ring cannot do is left to its user's plain calls.
class Ring : Pinned {
 public:
  static constexpr uint32_t kBufferBytes = RingQueues::kBufferBytes;
  static constexpr uint32_t kAllBufferBytes = RingQueues::kBufferCount * kBufferBytes;

  // The ring's part of a socket. It must not move.
  class Receiver {
   public:
    // While true, a plain read could overtake input.
    bool isReceiving() const { return request_ != Request::kNone; }
    // Whether its input will come through the ring, with no call for this socket.
    bool isStanding() const { return request_ == Request::kStanding; }
    bool isMember() const { return route_ != Route::kOutside; }

   private:
    friend class Ring;

    enum class Route : uint8_t {
      kOutside,
      // Its reads are large, or its receive has missed something. It comes back after some small reads.
      kPlain,
      kRing,
    };
    enum class Request : uint8_t { kNone, kStanding, kCancelled };

    int fd_ = -1;
    Route route_ = Route::kOutside;
    Request request_ = Request::kNone;
    // Small reads in a row on the plain route, or polls in a row that its receive has not answered.
    uint8_t streak_ = 0;
    bool isListed_ = false;
  };

  struct Send {
    Receiver* socket;
    char* data;
    uint32_t size;
    // A count or a negated errno, unless it is kNotSent.
    int result;
  };
  static constexpr int kNotSent = INT32_MIN;

  // None of these may call the ring, but for `recycle` and `update`.
  class User {
   public:
    virtual bool wantsInput(const Receiver& socket) const = 0;
    // The buffer is the user's until `recycle`.
    virtual void onReceived(Receiver& socket, int buffer, int size) = 0;
    // `result` is 0 or a negated errno.
    virtual void onInputOver(Receiver& socket, int result) = 0;
    // It has input that the ring could not take.
    virtual void onReadable(Receiver& socket) = 0;
    // What `isStanding` says may have changed. The user is to call `update`.
    virtual void onChanged(Receiver& socket) = 0;
    // The user is to call `forget` for each socket.
    virtual void onClosed() = 0;

   protected:
    ~User() = default;
  };

  // `buffers` has room for kAllBufferBytes.
  Ring(User& user, char* buffers) : user_(user), buffers_(buffers) {}

  // It is open while it is retained, if the system allows.
  void retain();
  void release();
  bool isOpen();

  void add(Receiver& socket, int fd);
  // Afterwards the kernel holds neither the file nor any of its input.
  void remove(Receiver& socket);
  // The same, but the socket comes back with its next small reads.
  void stopReceiving(Receiver& socket);
  static void forget(Receiver& socket);

  // Call when `wantsInput` may have changed. `collect` tells the kernel.
  void update(Receiver& socket);
  void notePlainRead(Receiver& socket, int count);
  // Call when a poll finds a socket readable whose receive stands.
  void expectInput(Receiver& socket);

  bool hasWork() const { return queues_ && queues_->hasWork(); }
  // Starts and cancels receives, and passes on what has come.
  void collect();
  // Tries those of `sends` that are of its members, and whose result is kNotSent.
  void send(std::vector<Send>& sends);

  char* buffer(int index) const { return buffers_ + static_cast<size_t>(index) * kBufferBytes; }
  void recycle(int buffer);

 private:
  using Route = Receiver::Route;
  using Request = Receiver::Request;

  bool wantsReceive(const Receiver& socket) const;
  void reroute(Receiver& socket, Route route);
  void open();
  void close();
  void giveUp();
  void queueChanges();
  void enter();
  void complete(Receiver& socket, const RingQueues::Completion& completion);

  User& user_;
  char* buffers_;
  std::unique_ptr<RingQueues> queues_;
  uint32_t references_ = 0;
  // Set for good once it could not be had, or has failed.
  bool isRefused_ = false;
  // Sockets whose receive may have to be started or cancelled.
  std::vector<Receiver*> changed_;
  std::bitset<RingQueues::kBufferCount> filledBuffers_;
  std::vector<Send>* sends_ = nullptr;
  uint32_t unfinishedSends_ = 0;
};

}  // namespace nev
