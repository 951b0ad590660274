#include <sys/mman.h>

#include <cstdio>
#include <cstring>

#include "native/base/errors.h"
#include "native/system/host.h"
#include "native/system/linux/proc_file.h"

namespace nev::sys {

InheritedMemory::InheritedMemory() {
  ProcFile maps("/proc/self/smaps");
  // Without the list, the child would die at its first line of JavaScript.
  if (!maps) throw SystemError{"open", errno};
  Range range{};
  while (const char* line = maps.nextLine()) {
    void* start = nullptr;
    void* end = nullptr;
    // Only a mapping's first line starts in lower case, or with a digit.
    if (std::strchr("0123456789abcdef", line[0]) != nullptr && std::sscanf(line, "%p-%p", &start, &end) == 2) {
      range = {start, static_cast<size_t>(static_cast<char*>(end) - static_cast<char*>(start))};
      if (std::strstr(line, "anon_inode:[io_uring]") != nullptr) rings_.push_back(range);
    } else if (std::strncmp(line, "VmFlags:", 8) == 0 && std::strstr(line, " dc") != nullptr &&
               std::strstr(line, " sh") == nullptr) {
      withheld_.push_back(range);
    }
  }
  for (const Range& each : withheld_) madvise(each.start, each.size, MADV_DOFORK);
}

InheritedMemory::~InheritedMemory() {
  for (const Range& each : withheld_) madvise(each.start, each.size, MADV_DONTFORK);
}

void InheritedMemory::unshareRings() const {
  for (const Range& each : rings_) {
    static_cast<void>(
        mmap(each.start, each.size, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  }
}

}  // namespace nev::sys
