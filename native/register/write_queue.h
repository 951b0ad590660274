#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "layout.h"
#include "native/base/pinned.h"

namespace nev {

// The writes that one thread holds, chained by socket. JavaScript copies their bytes into `buffer`.
// Sending allocates nothing, so that a signal handler may do it. The caller does the locking.
class WriteQueue : Pinned {
 public:
  // Sending to more sockets than this would take the kernel longer than a write may be held.
  static constexpr int kMaxSockets = 512;
  static constexpr int kMaxWrites = 8192;
  static constexpr int kNone = -1;

  // A socket whose bytes the kernel has not taken.
  struct Leftover {
    int fd;
    // An errno, or 0 if the kernel merely had no room for `bytes`.
    int error;
    std::string bytes;
  };

  struct Totals {
    uint64_t writes = 0;
    uint64_t sends = 0;
    double longestHold = 0;
  };

  // With `duplicates`, a socket with held bytes gets a second descriptor, so Node may close the first at any time.
  WriteQueue(const char* buffer, bool duplicates) : buffer_(buffer), duplicates_(duplicates) {}
  ~WriteQueue() { clear(); }

  // Where the bytes of the next write go.
  uint32_t end() const { return end_; }
  bool hasRoom(uint32_t size) const;
  bool isEmpty() const { return socketCount_ == 0; }
  const Totals& totals() const { return totals_; }

  // Returns `hint` if that is still the entry of `fd`, and otherwise kNone.
  int find(int fd, int hint) const;
  bool isSent(int entry) const { return sockets_[entry].state == State::kSent; }
  // Holds the `size` bytes at `end()`. Returns the socket's entry, or kNone if they cannot be held.
  int add(int fd, int entry, uint32_t size, double now);

  // These two return whether the kernel has taken everything.
  bool send(int entry);
  bool sendAll();
  bool isRefused() const;
  // Returns false if there is none.
  bool takeLeftover(Leftover& leftover);
  void clear();

 private:
  enum class State : uint8_t {
    kSent,
    kHeld,
    // The kernel had no room. Each later send tries again.
    kRefused,
    kFailed,
  };

  struct Socket {
    int fd;
    // `fd`, or its duplicate.
    int target;
    State state;
    int error;
    int firstWrite;
    int lastWrite;
    double heldSince;
  };

  struct Write {
    uint32_t offset;
    uint32_t size;
    int next;
  };

  // Copies the socket's writes into `gathered_`, and returns the number of bytes.
  uint32_t gather(const Socket& socket);
  void drop(Socket& socket, uint32_t count);
  static void finish(Socket& socket, State state);

  const char* buffer_;
  bool duplicates_;
  uint32_t end_ = 0;
  int socketCount_ = 0;
  int writeCount_ = 0;
  Totals totals_;
  // Left uninitialized, so that only the pages in use are resident.
  std::array<Socket, kMaxSockets> sockets_;
  std::array<Write, kMaxWrites> writes_;
  std::array<char, layout::HOLD_BYTES> gathered_;
};

}  // namespace nev
