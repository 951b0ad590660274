#pragma once

#include <array>
#include <cstdio>

#include "native/base/pinned.h"

namespace nev {

// A text file under /proc, read line by line.
class ProcFile : Pinned {
 public:
  explicit ProcFile(const char* path) : file_(std::fopen(path, "re")) {}
  ~ProcFile() {
    if (file_ != nullptr) std::fclose(file_);
  }

  explicit operator bool() const { return file_ != nullptr; }

  // Valid until the next call. Null at the end, or if the file could not be opened.
  const char* nextLine() { return file_ != nullptr ? std::fgets(line_.data(), line_.size(), file_) : nullptr; }

 private:
  FILE* file_;
  // Room for a line that ends in the longest path.
  std::array<char, 4352> line_{};
};

}  // namespace nev
