#pragma once

#include <napi.h>

#include <array>

#include "native/base/descriptor.h"

namespace nev {

// Returns the two descriptors as an array. JavaScript owns them from then on.
Napi::Array adoptPair(Napi::Env env, std::array<Descriptor, 2> fds);
// False where the system does not tell, as on macOS.
bool isListening(int fd);
void setNonblocking(int fd, bool on);
// Whether a read's `error` means that a terminal has hung up, which counts as end of file.
bool isHangUp(int fd, int error);

}  // namespace nev
