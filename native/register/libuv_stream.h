#pragma once

// Everything that node-ev/register assumes about the inside of libuv.

#include <uv.h>

#include <functional>
#include <string>

namespace nev {

// The stream under one of Node's sockets, with the callbacks that Node gave libuv for reading it. Calling them
// as libuv would leaves all else to Node: its buffers and counters, its HTTP parser, async contexts and ticks.
class LibuvStream {
 public:
  // Whether the running libuv has the structs that the addon was compiled for.
  static bool isLayoutKnown();
  // Whether it reports a failure as the end of the input, if that has come together with the last bytes.
  static bool takesFailureForEnd();
  // Ends libuv's reading of `fd`, which Node has just started. Empty if the stream is better left to libuv.
  static LibuvStream takeOver(uv_loop_t* nodeLoop, int fd);

  explicit operator bool() const { return stream_ != nullptr; }
  bool operator==(const LibuvStream& other) const { return stream_ == other.stream_; }
  bool hasRef() const { return uv_has_ref(handle()) != 0; }
  bool isReadByLibuv() const { return stream_->read_cb != nullptr; }
  void startLibuvReading() const { uv_read_start(stream_, allocate_, onRead_); }

  // Node's room for input. It may be of another size, and must be passed to `deliver`.
  uv_buf_t allocate(size_t size) const;
  // Runs JavaScript. `result` is a count, UV_EOF or a negated errno.
  void deliver(ssize_t result, const uv_buf_t& buffer) const { onRead_(stream_, result, &buffer); }

  // Puts `bytes` in libuv's queue, unknown to Node. Returns 0 if `onDone` is to be called, or a negated errno.
  int write(std::string bytes, std::function<void(int)> onDone) const;

 private:
  uv_handle_t* handle() const { return reinterpret_cast<uv_handle_t*>(stream_); }

  uv_stream_t* stream_ = nullptr;
  uv_alloc_cb allocate_ = nullptr;
  uv_read_cb onRead_ = nullptr;
};

}  // namespace nev
