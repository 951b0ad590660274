#pragma once

namespace nev {

void setNonblocking(int fd, bool on);
// Whether a read that failed with `error` has met the end of a terminal's input.
bool isHangUp(int fd, int error);

}  // namespace nev
