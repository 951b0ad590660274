#pragma once

// The structs of the public header. They have the same names as libev's, and so need a namespace.
namespace nev::abi {
#define NODE_EV_LAYOUT_ONLY
#include "include/ev.h"
#undef NODE_EV_LAYOUT_ONLY

using Base = ev_watcher;

template <typename Kind>
Kind& as(Base& watcher) {
  return reinterpret_cast<Kind&>(watcher);
}

inline Base& base(void* watcher) { return *static_cast<Base*>(watcher); }

// For the fields that `ev_async_send` shares with other threads.
template <typename T>
T load(const T& field) {
  return __atomic_load_n(&field, __ATOMIC_SEQ_CST);
}

template <typename T>
T exchange(T& field, T value) {
  return __atomic_exchange_n(&field, value, __ATOMIC_SEQ_CST);
}

template <typename T>
void publish(T& field, T value) {
  __atomic_store_n(&field, value, __ATOMIC_RELEASE);
}

// Marks the watcher as neither active nor pending, and as belonging to no loop.
inline void forget(Base& watcher) {
  watcher.active = watcher.pending = 0;
  publish<ev_loop*>(watcher.node_ev_home, nullptr);
}

}  // namespace nev::abi
