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
  // The stream of `fd`, which Node has just started to read. Empty if it is better left to libuv.
  static LibuvStream find(uv_loop_t* nodeLoop, int fd);

  explicit operator bool() const { return stream_ != nullptr; }
  bool operator==(const LibuvStream& other) const { return stream_ == other.stream_; }
  bool hasRef() const { return uv_has_ref(handle()) != 0; }
  bool isReadByLibuv() const { return stream_->read_cb != nullptr; }
  // libuv reads for Node. If it reads already, that goes on.
  void readForNode() const { readFor(onRead_); }
  // The same, but `onRead` gets what Node's callback would. Returns 0 or a negated errno.
  int readFor(uv_read_cb onRead) const;
  void stopReading() const { uv_read_stop(stream_); }
  // Node's callback is the same for all streams.
  uv_read_cb nodeCallback() const { return onRead_; }
  static int descriptorOf(const uv_stream_t* stream) { return stream->io_watcher.fd; }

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

// The stream under one of Node's servers.
class LibuvServer {
 public:
  explicit LibuvServer(uv_stream_t* stream) : stream_(stream) {}
  // Empty unless libuv listens on `fd`.
  static LibuvServer find(uv_loop_t* nodeLoop, int fd);

  explicit operator bool() const { return stream_ != nullptr; }
  bool isTcp() const { return stream_->type == UV_TCP; }
  uv_connection_cb callback() const { return stream_->connection_cb; }
  void setCallback(uv_connection_cb callback) const { stream_->connection_cb = callback; }
  // Readies a waiting connection for `uv_accept`, if Node has taken the last one. Failures are left for libuv to meet.
  bool acceptAnother() const;

 private:
  uv_stream_t* stream_;
};

}  // namespace nev
