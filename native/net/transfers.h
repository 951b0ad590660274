#pragma once

// The native side of a Batch: a table of reads or writes, done through a ring or one by one.

#include <memory>

#include "native/exports.h"
#include "native/net/ring.h"

namespace nev {

// Ends with its JavaScript value, or with the thread.
using RingHandle = Napi::External<std::unique_ptr<Ring>>;

// With a capacity of 0, the handle has no ring.
inline RingHandle openRing(Environment& environment, uint32_t capacity) {
  auto slot = std::make_unique<std::unique_ptr<Ring>>(capacity > 0 ? Ring::open(capacity) : nullptr);
  const auto finalize = [](Napi::Env /*env*/, std::unique_ptr<Ring>* ring) { delete ring; };
  const RingHandle handle = RingHandle::New(environment.js(), slot.get(), finalize);
  static_cast<void>(slot.release());
  return handle;
}

inline void closeRing(RingHandle handle) { handle.Data()->reset(); }

inline bool hasRing(RingHandle handle) {
  const std::unique_ptr<Ring>& ring = *handle.Data();
  return ring && ring->isUsable();
}

inline int32_t transferPlainly(bool isWrite, const Transfer& each, char* bytes) {
  char* start = bytes + each.offset;
  const ssize_t count =
      uninterrupted([&] { return isWrite ? write(each.fd, start, each.length) : read(each.fd, start, each.length); });
  return count < 0 ? -errno : static_cast<int32_t>(count);
}

inline void transfer(RingHandle handle, bool isWrite, Bytes table, uint32_t count, Bytes bytes) {
  if (count > table.size / sizeof(Transfer)) throw Misuse{"more transfers than the table holds"};
  auto* transfers = reinterpret_cast<Transfer*>(table.data);
  for (uint32_t i = 0; i < count; ++i) {
    Transfer& each = transfers[i];
    if (each.offset > bytes.size || each.length > bytes.size - each.offset) throw Misuse{"range outside the buffer"};
    each.result = kNotDone;
  }
  // For a single transfer, the plain call is the cheaper.
  if (count > 1 && hasRing(handle)) (*handle.Data())->run(isWrite, transfers, count, bytes.data);
  for (uint32_t i = 0; i < count; ++i) {
    if (transfers[i].result == kNotDone) transfers[i].result = transferPlainly(isWrite, transfers[i], bytes.data);
  }
}

inline void exportTransfers(Exports& exports) {
  exports.add<openRing>("openRing");
  exports.add<closeRing>("closeRing");
  exports.add<hasRing>("hasRing");
  exports.add<transfer>("transfer");
}

}  // namespace nev
