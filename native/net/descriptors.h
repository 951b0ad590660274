#pragma once

#include <napi.h>

#include <array>

#include "native/base/descriptor.h"

namespace nev {

// Hands both over to JavaScript.
Napi::Array adoptPair(Napi::Env env, std::array<Descriptor, 2> fds);
// False where the system does not tell, as on macOS.
bool isListening(int fd);
void setNonblocking(int fd, bool on);
// Whether a read that failed with `error` has met the end of a terminal's input.
bool isHangUp(int fd, int error);

}  // namespace nev
