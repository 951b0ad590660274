#pragma once

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <vector>

#include "libev/internals.h"

namespace nev {

// Room for an io watcher or a C timer, which programs have by the thousand.
union Slot {
  ev_watcher watcher;
  ev_io io;
  ev_timer timer;
};

// Slots by watcher id, zeroed at first. libev points at them, so they never move.
class Slab {
 public:
  void grow(uint32_t capacity) {
    if (capacity <= size()) return;
    const uint32_t pages = (capacity - size() + kPageSlots - 1) / kPageSlots;
    pages_.reserve(pages_.size() + pages);
    Block block(static_cast<Slot*>(std::malloc(size_t{pages} * kPageSlots * sizeof(Slot))));
    if (!block) throw std::bad_alloc();
    blocks_.push_back(std::move(block));
    for (size_t page = 0; page < pages; ++page) pages_.push_back(blocks_.back().get() + page * kPageSlots);
  }

  Slot& operator[](uint32_t id) {
    const uint32_t page = id / kPageSlots;
    // Zeroed on first use, so that the system commits the memory of a large block only as it is needed.
    while (zeroedPages_ <= page) std::memset(pages_[zeroedPages_++], 0, kPageSlots * sizeof(Slot));
    return pages_[page][id % kPageSlots];
  }

 private:
  struct Free {
    void operator()(Slot* block) const { std::free(block); }
  };
  using Block = std::unique_ptr<Slot, Free>;
  static constexpr uint32_t kPageSlots = 256;

  uint32_t size() const { return pages_.size() * kPageSlots; }

  std::vector<Block> blocks_;
  std::vector<Slot*> pages_;
  uint32_t zeroedPages_ = 0;
};

}  // namespace nev
