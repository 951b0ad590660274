#pragma once

#include <napi.h>

#include <array>

#include "native/base/descriptor.h"
#include "native/system/system.h"

namespace nev {

// Returns the two descriptors as an array. JavaScript owns them from then on.
Napi::Array adoptPair(Napi::Env env, std::array<Descriptor, 2> fds);
using sys::isListening;
void setNonblocking(int fd, bool on);
// Whether a read's `error` means that a terminal has hung up, which counts as end of file.
bool isHangUp(int fd, int error);

}  // namespace nev
