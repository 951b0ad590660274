#pragma once

#include <napi.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>

#include "layout.h"
#include "native/base/errors.h"

namespace nev {

struct Command {
  int32_t code;
  uint32_t id;
  double first;
  double second;
};
static_assert(sizeof(Command) == layout::COMMAND_BYTES);

struct Record {
  int32_t flags;
  int32_t revents;
  uint32_t next;
  uint32_t previous;
};
static_assert(sizeof(Record) == layout::RECORD_BYTES);
static_assert(offsetof(Record, flags) == layout::RECORD_FLAGS * sizeof(int32_t));
static_assert(offsetof(Record, revents) == layout::RECORD_REVENTS * sizeof(int32_t));
static_assert(offsetof(Record, next) == layout::RECORD_NEXT * sizeof(int32_t));
static_assert(offsetof(Record, previous) == layout::RECORD_PREVIOUS * sizeof(int32_t));

// The addon's view of a loop's two buffers, which JavaScript allocates. See src/binding/layout.ts.
class SharedMemory {
 public:
  explicit SharedMemory(Napi::ArrayBuffer header)
      : headerBuffer_(Napi::Persistent(header)), header_(static_cast<char*>(header.Data())) {
    if (header.ByteLength() != layout::HEADER_BYTES + layout::COMMAND_CAPACITY * sizeof(Command)) {
      throw Misuse{"header of the wrong size"};
    }
  }

  int32_t& operator[](int index) const { return reinterpret_cast<int32_t*>(header_)[index]; }
  double& time(int index) const { return reinterpret_cast<double*>(header_)[index]; }
  const Command* commands() const { return reinterpret_cast<const Command*>(header_ + layout::HEADER_BYTES); }

  // Keeps `buffer` as the next table of records. `useReserved` switches to it.
  void reserve(Napi::ArrayBuffer buffer) {
    auto* records = static_cast<Record*>(buffer.Data());
    const uint32_t capacity = capacityOf(buffer);
    auto reference = std::make_unique<BufferReference>(Napi::Persistent(buffer));
    reserved_ = Table{std::move(reference), records, capacity};
  }
  static uint32_t capacityOf(Napi::ArrayBuffer buffer) { return buffer.ByteLength() / sizeof(Record); }
  void useReserved() {
    if (reserved_.records == nullptr) throw Misuse{"no records were reserved"};
    table_ = std::exchange(reserved_, Table{});
    (*this)[layout::RECORDS_MOVED] = 0;
  }
  uint32_t capacity() const { return table_.capacity; }
  Record& record(uint32_t id) const { return table_.records[id]; }

  // Makes `id` pending. Must match SlotTable.enqueue in JavaScript.
  void enqueue(uint32_t id, int revents) const {
    Record& entry = record(id);
    if ((entry.flags & layout::PENDING) != 0) {
      entry.revents |= revents;
      return;
    }
    int32_t& head = (*this)[layout::PENDING_HEADS + (entry.flags & layout::LEVEL_MASK)];
    entry.flags |= layout::PENDING;
    entry.revents = revents;
    entry.next = head;
    record(head).previous = id;
    head = static_cast<int32_t>(id);
    ++(*this)[layout::PENDING_COUNT];
  }

  // For a watcher that libev stopped by itself.
  void deactivate(uint32_t id) const {
    Record& entry = record(id);
    constexpr int kAlive = layout::ACTIVE | layout::KEEPALIVE;
    if ((entry.flags & kAlive) == kAlive) --(*this)[layout::ALIVE_COUNT];
    entry.flags &= ~layout::ACTIVE;
  }

  // The sequence number of a timer's start. Must match Channel.nextOrder in JavaScript.
  int32_t nextOrder() const {
    int32_t& order = (*this)[layout::TIMER_ORDER];
    return order = static_cast<int32_t>(std::max(static_cast<uint32_t>(order) + 1, 1U));
  }

  bool holdsProcess() const {
    return (*this)[layout::ALIVE_COUNT] > 0 || (*this)[layout::PENDING_COUNT] > 0 || (*this)[layout::WRITE_COUNT] > 0;
  }

 private:
  using BufferReference = Napi::Reference<Napi::ArrayBuffer>;

  struct Table {
    // Behind a pointer, because assigning to a Reference can throw, which would leave the table half-replaced.
    std::unique_ptr<BufferReference> buffer;
    Record* records = nullptr;
    uint32_t capacity = 0;
  };

  BufferReference headerBuffer_;
  char* header_;
  Table table_;
  Table reserved_;
};

}  // namespace nev
