#include "native/register/libuv_stream.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstddef>
#include <memory>

namespace nev {
namespace {

template <typename Query>
bool hasUnixName(Query query, int fd) {
  sockaddr_un address{};
  socklen_t size = sizeof(address);
  if (query(fd, reinterpret_cast<sockaddr*>(&address), &size) != 0 || address.sun_family != AF_UNIX) return false;
  // The name of an abstract socket begins with a zero.
  return address.sun_path[0] != 0 || address.sun_path[1] != 0;
}

// The pipes to a child process are Unix sockets too, but have no name.
bool isAcceptedOrDialled(const uv_stream_t& stream, int fd) {
  if (stream.type == UV_TCP) return true;
  if (stream.type != UV_NAMED_PIPE || reinterpret_cast<const uv_pipe_t&>(stream).ipc != 0) return false;
  return hasUnixName(getsockname, fd) || hasUnixName(getpeername, fd);
}

// `fd` must be that of a stream. `uv_walk` would find it too, but visits every handle of the process.
uv_stream_t* watchedStream(uv_loop_t* nodeLoop, int fd) {
  if (fd <= STDERR_FILENO || static_cast<unsigned>(fd) >= nodeLoop->nwatchers) return nullptr;
  char* watcher = reinterpret_cast<char*>(nodeLoop->watchers[fd]);
  if (watcher == nullptr) return nullptr;
  auto* stream = reinterpret_cast<uv_stream_t*>(watcher - offsetof(uv_stream_t, io_watcher));
  return stream->loop == nodeLoop ? stream : nullptr;
}

struct QueuedWrite {
  uv_write_t request{};
  std::string bytes;
  std::function<void(int)> onDone;
};

}  // namespace

bool LibuvStream::isLayoutKnown() {
  return uv_version() >> 16 == UV_VERSION_MAJOR && uv_loop_size() == sizeof(uv_loop_t) &&
         uv_handle_size(UV_TCP) == sizeof(uv_tcp_t) && uv_handle_size(UV_NAMED_PIPE) == sizeof(uv_pipe_t) &&
         uv_req_size(UV_WRITE) == sizeof(uv_write_t);
}

bool LibuvStream::takesFailureForEnd() {
  constexpr unsigned kVersion1_52 = 0x013400;
  return uv_version() < kVersion1_52;
}

LibuvStream LibuvStream::find(uv_loop_t* nodeLoop, int fd) {
  uv_stream_t* stream = watchedStream(nodeLoop, fd);
  if (stream == nullptr || stream->read_cb == nullptr || !isAcceptedOrDialled(*stream, fd)) return {};
  if (stream->connect_req != nullptr || stream->write_queue_size != 0) return {};

  LibuvStream found;
  found.stream_ = stream;
  found.allocate_ = stream->alloc_cb;
  found.onRead_ = stream->read_cb;
  return found;
}

int LibuvStream::readFor(uv_read_cb onRead) const {
  const int status = uv_read_start(stream_, allocate_, onRead);
  if (status != UV_EALREADY) return status;
  // Stopping and starting would cost system calls.
  stream_->read_cb = onRead;
  return 0;
}

uv_buf_t LibuvStream::allocate(size_t size) const {
  uv_buf_t buffer{};
  allocate_(handle(), size, &buffer);
  return buffer;
}

int LibuvStream::write(std::string bytes, std::function<void(int)> onDone) const {
  auto write = std::make_unique<QueuedWrite>(QueuedWrite{{}, std::move(bytes), std::move(onDone)});
  write->request.data = write.get();
  uv_buf_t buffer{};
  buffer.base = write->bytes.data();
  buffer.len = write->bytes.size();
  const int status = uv_write(&write->request, stream_, &buffer, 1, [](uv_write_t* request, int result) {
    const std::unique_ptr<QueuedWrite> finished(static_cast<QueuedWrite*>(request->data));
    finished->onDone(result);
  });
  if (status == 0) static_cast<void>(write.release());
  return status;
}

LibuvServer LibuvServer::find(uv_loop_t* nodeLoop, int fd) {
  uv_stream_t* stream = watchedStream(nodeLoop, fd);
  return LibuvServer(stream != nullptr && stream->connection_cb != nullptr ? stream : nullptr);
}

bool LibuvServer::acceptAnother() const {
  if (stream_->accepted_fd != -1 || uv_is_closing(reinterpret_cast<uv_handle_t*>(stream_)) != 0) return false;
#ifdef __linux__
  stream_->accepted_fd = accept4(stream_->io_watcher.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
#endif
  return stream_->accepted_fd != -1;
}

}  // namespace nev
