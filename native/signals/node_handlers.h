#pragma once

// Tells Node's signal handlers from those of others.

#include <dlfcn.h>
#include <node_api.h>
#include <uv.h>

#include <atomic>
#include <csignal>
#include <cstring>

namespace nev {

// All null for what is no function.
template <typename Function>
Dl_info locate(Function function) {
  Dl_info place{};
  return dladdr(reinterpret_cast<void*>(function), &place) != 0 ? place : Dl_info{};
}

inline bool belongsToNode(const struct sigaction& action) {
  const void* file = locate(action.sa_handler).dli_fbase;
  return file != nullptr && (file == locate(napi_get_undefined).dli_fbase || file == locate(uv_run).dli_fbase);
}

// Whether it is the one that Node has for SIGINT and SIGTERM, which restores the terminal and raises the signal again.
inline bool isNodesExit(int signal, const struct sigaction& action) {
  using Handler = void (*)(int);
  // Looking up a name takes long.
  static std::atomic<Handler> known{SIG_ERR};
  static std::atomic<Handler> lastOther{SIG_ERR};
  const Handler handler = action.sa_handler;
  // libuv's handler and ours restart system calls.
  const bool mayBe = (signal == SIGINT || signal == SIGTERM) && (action.sa_flags & SA_RESTART) == 0;
  if (!mayBe || handler == SIG_DFL || handler == SIG_IGN || handler == lastOther) return false;
  if (handler == known) return true;
  // A stripped Node has no names. But it has no other such handler for SIGTERM.
  const char* name = locate(handler).dli_sname;
  struct sigaction forTerm {};
  sigaction(SIGTERM, nullptr, &forTerm);
  const bool isIt = (name != nullptr && std::strstr(name, "SignalExit") != nullptr) ||
                    (handler == forTerm.sa_handler && belongsToNode(action));
  (isIt ? known : lastOther) = handler;
  return isIt;
}

// As sigaction(2) gives it. macOS never reports SA_RESETHAND, without which Node's handler would call itself for ever.
inline bool readAction(int signal, struct sigaction& action) {
  if (sigaction(signal, nullptr, &action) < 0) return false;
  if ((action.sa_flags & SA_RESETHAND) == 0 && isNodesExit(signal, action)) action.sa_flags |= SA_RESETHAND;
  return true;
}

}  // namespace nev
