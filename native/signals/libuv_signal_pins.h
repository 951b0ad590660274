#pragma once

#include <unistd.h>
#include <uv.h>

#include <array>
#include <csignal>

#include "native/base/errors.h"
#include "native/base/pinned.h"

namespace nev {

// libuv installs its handler when a signal's first handle starts, and resets the signal to SIG_DFL when the last one
// stops. A "pin" is a handle of ours that keeps libuv from doing either while our handler is installed. The pins are on
// a private libuv loop, so that their unread messages cannot fill the pipe that `process.on` depends on.
class LibuvSignalPins : Pinned {
 public:
  LibuvSignalPins() {
    const int status = uv_loop_init(&loop_);
    if (status < 0) {
      // Older versions of libuv leak the backend's descriptor after this failure.
      if (uv_backend_fd(&loop_) > 0) close(uv_backend_fd(&loop_));
      throw SystemError{"uv_loop_init", -status};
    }
    for (uv_signal_t& handle : handles_) uv_signal_init(&loop_, &handle);
  }

  ~LibuvSignalPins() {
    for (uv_signal_t& handle : handles_) uv_close(reinterpret_cast<uv_handle_t*>(&handle), nullptr);
    // A handle closes only once its messages are read, and libuv reads them only for a live loop.
    while (uv_loop_close(&loop_) == UV_EBUSY) uv_run(&loop_, UV_RUN_NOWAIT);
  }

  void add(int signal) {
    const int status = uv_signal_start(
        &handles_[signal], [](uv_signal_t*, int) {}, signal);
    if (status < 0) throw SystemError{"sigaction", -status};
    ++count_;
  }

  void remove(int signal) {
    uv_signal_stop(&handles_[signal]);
    --count_;
  }

  bool isEmpty() const { return count_ == 0; }

 private:
  uv_loop_t loop_{};
  std::array<uv_signal_t, NSIG> handles_{};
  int count_ = 0;
};

}  // namespace nev
