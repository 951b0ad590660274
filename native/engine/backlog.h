#pragma once

#include <napi.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <deque>
#include <string>

#include "native/base/errors.h"
#include "native/engine/stream.h"

namespace nev {

// The output that a descriptor has not accepted yet, in order.
class Backlog {
 public:
  static constexpr int kMaxParts = 1024;

  size_t size() const { return size_; }

  void addCopy(const char* data, size_t size) {
    if (chunks_.empty() || !chunks_.back().isCopy() || chunks_.back().end + size > kLargestJoined) {
      chunks_.push_back({std::string(data, size), {}, 0, size});
    } else {
      chunks_.back().copy.append(data, size);
      chunks_.back().end += size;
    }
    size_ += size;
  }

  // Keeps `buffer` itself, of which the bytes from `start` to `end` are still to be written.
  void addBuffer(Napi::Object buffer, size_t start, size_t end) {
    chunks_.push_back({{}, Napi::Persistent(buffer), start, end});
    size_ += end - start;
  }

  // The bytes of the copied chunks at the front of the backlog. They include every corked write, which was reported to
  // the program as done when it had only been queued.
  std::string leadingCopies() const {
    std::string bytes;
    for (auto each = chunks_.begin(); each != chunks_.end() && each->isCopy(); ++each)
      bytes.append(each->copy, each->start);
    return bytes;
  }

  // Writes once. Returns a count, or a negated errno. Needs a handle scope.
  int writeTo(const Stream& stream) {
    std::array<iovec, kMaxParts> parts;
    int count = 0;
    size_t room = INT_MAX;
    for (auto each = chunks_.begin(); each != chunks_.end() && count < kMaxParts && room > 0; ++each) {
      char* data = each->data();
      if (data == nullptr) return -EFAULT;
      parts[count] = {data + each->start, std::min(each->end - each->start, room)};
      room -= parts[count++].iov_len;
    }
    const int result = stream.write(parts.data(), count);
    if (result > 0) drop(result);
    return result;
  }

  void drop(size_t count) {
    size_ -= count;
    while (count > 0) {
      Chunk& first = chunks_.front();
      const size_t step = std::min(count, first.end - first.start);
      first.start += step;
      count -= step;
      if (first.start == first.end) chunks_.pop_front();
    }
  }

 private:
  static constexpr size_t kLargestJoined = size_t{64} * 1024;

  struct Chunk {
    std::string copy;
    Napi::ObjectReference buffer;
    size_t start;
    size_t end;

    bool isCopy() const { return buffer.IsEmpty(); }

    // The address is looked up each time. It is null if the program has since transferred or shrunk the buffer.
    char* data() {
      if (isCopy()) return copy.data();
      void* bytes = nullptr;
      size_t size = 0;
      napi_get_buffer_info(buffer.Env(), buffer.Value(), &bytes, &size);
      return size < end ? nullptr : static_cast<char*>(bytes);
    }
  };

  std::deque<Chunk> chunks_;
  size_t size_ = 0;
};

}  // namespace nev
