#pragma once

// Tells Node's signal handlers from those of others.

#include <dlfcn.h>
#include <node_api.h>
#include <uv.h>

#include <atomic>
#include <csignal>
#include <cstring>

namespace nev {

// Finds the library and symbol of `function`. All fields are null if it is not an address, such as SIG_DFL.
template <typename Function>
Dl_info locate(Function function) {
  Dl_info place{};
  return dladdr(reinterpret_cast<void*>(function), &place) != 0 ? place : Dl_info{};
}

inline bool belongsToNode(const struct sigaction& action) {
  const void* file = locate(action.sa_handler).dli_fbase;
  return file != nullptr && (file == locate(napi_get_undefined).dli_fbase || file == locate(uv_run).dli_fbase);
}

// Whether `action` is Node's handler of SIGINT and SIGTERM, which restores the terminal and raises the signal again.
inline bool isNodesExit(int signal, const struct sigaction& action) {
  using Handler = void (*)(int);
  // The results are cached, since dladdr is slow.
  static std::atomic<Handler> known{SIG_ERR};
  static std::atomic<Handler> lastOther{SIG_ERR};
  const Handler handler = action.sa_handler;
  // libuv's handler and ours have SA_RESTART, which rules them out.
  const bool mayBe = (signal == SIGINT || signal == SIGTERM) && (action.sa_flags & SA_RESTART) == 0;
  if (!mayBe || handler == SIG_DFL || handler == SIG_IGN || handler == lastOther) return false;
  if (handler == known) return true;
  // A stripped Node has no symbol names. There the handler is recognized as the one of Node's that SIGTERM has.
  const char* name = locate(handler).dli_sname;
  struct sigaction forTerm {};
  sigaction(SIGTERM, nullptr, &forTerm);
  const bool isIt = (name != nullptr && std::strstr(name, "SignalExit") != nullptr) ||
                    (handler == forTerm.sa_handler && belongsToNode(action));
  (isIt ? known : lastOther) = handler;
  return isIt;
}

// Reads a signal's action, as sigaction(2) does. macOS never reports SA_RESETHAND, so it is added back for Node's
// handler, which would otherwise raise its signal for ever once it had been restored.
inline bool readAction(int signal, struct sigaction& action) {
  if (sigaction(signal, nullptr, &action) < 0) return false;
  if ((action.sa_flags & SA_RESETHAND) == 0 && isNodesExit(signal, action)) action.sa_flags |= SA_RESETHAND;
  return true;
}

}  // namespace nev
