#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <vector>

#include "native/base/pinned.h"
#include "native/uring/queues.h"

namespace nev {

// Reads and writes many sockets in one system call, through io_uring. A socket with small reads has a multishot receive
// into buffers that all sockets share. Whatever the ring cannot do, its `User` does with plain system calls.
class Ring : Pinned {
 public:
  static constexpr uint32_t kBufferBytes = RingQueues::kBufferBytes;
  static constexpr uint32_t kAllBufferBytes = RingQueues::kBufferCount * kBufferBytes;

  // The ring's state for one socket. It must not move, since its address is the tag of its receive.
  class Receiver {
   public:
    // Whether the kernel has a receive for the socket, even a cancelled one. A plain read could then reorder the input.
    bool isReceiving() const { return request_ != Request::kNone; }
    // Whether the socket has a "standing" receive: a multishot one that has not been cancelled.
    bool isStanding() const { return request_ == Request::kStanding; }
    bool isMember() const { return route_ != Route::kOutside; }

   private:
    friend class Ring;

    enum class Route : uint8_t {
      kOutside,
      // Plain reads, because they are large or the receive has missed input. A few small ones lead back to kRing.
      kPlain,
      kRing,
    };
    enum class Request : uint8_t { kNone, kStanding, kCancelled };

    int fd_ = -1;
    Route route_ = Route::kOutside;
    Request request_ = Request::kNone;
    // On kPlain, the small reads in a row. On kRing, the polls in a row that found input but no completion.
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

  // The ring's callbacks. Of the ring's methods that change it, they may call only `recycle`, `update` and `forget`.
  class User {
   public:
    virtual bool wantsInput(const Receiver& socket) const = 0;
    // The buffer is the user's until `recycle`.
    virtual void onReceived(Receiver& socket, int buffer, int size) = 0;
    // `result` is 0 or a negated errno.
    virtual void onInputOver(Receiver& socket, int result) = 0;
    // The socket has input, but the ring had no free buffer for it.
    virtual void onReadable(Receiver& socket) = 0;
    // The socket's `isStanding` may have changed. The user must call `update`.
    virtual void onChanged(Receiver& socket) = 0;
    // The ring has been closed. The user must call `forget` for each socket.
    virtual void onClosed() = 0;

   protected:
    ~User() = default;
  };

  // `buffers` has room for kAllBufferBytes.
  Ring(User& user, char* buffers) : user_(user), buffers_(buffers) {}

  // A reference count: the ring is open while it is retained, if the system allows io_uring.
  void retain();
  void release();
  bool isOpen();

  void add(Receiver& socket, int fd);
  // Cancels the socket's receive and waits for that, so that the ring holds neither the file nor any of its input.
  void remove(Receiver& socket);
  // Like `remove`, but the socket stays a member, and gets a new receive after a few small reads.
  void stopReceiving(Receiver& socket);
  static void forget(Receiver& socket);

  // Call when `wantsInput` may have changed. The next `collect` starts or cancels the receive.
  void update(Receiver& socket);
  void notePlainRead(Receiver& socket, int count);
  // Call when a poll reports a socket as readable although it has a standing receive.
  void expectInput(Receiver& socket);

  bool hasWork() const { return queues_ && queues_->hasWork(); }
  // Starts and cancels receives, and passes their completions to the user.
  void collect();
  // Makes each of `sends` whose socket is a member and whose result is still kNotSent, and stores its result.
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
  // Set for good once io_uring has proved unavailable, or has failed.
  bool isRefused_ = false;
  // Sockets whose receive may have to be started or cancelled.
  std::vector<Receiver*> changed_;
  std::bitset<RingQueues::kBufferCount> filledBuffers_;
  std::vector<Send>* sends_ = nullptr;
  uint32_t unfinishedSends_ = 0;
};

}  // namespace nev
