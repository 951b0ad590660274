// Chooses the files of this system.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "libev/config.h"

#if NODE_EV_LINUX
#include "native/system/linux/files.cc"
#include "native/system/linux/sockets.cc"
#include "native/system/linux/waiting.cc"
#else
#include "native/system/bsd/files.cc"
#include "native/system/bsd/sockets.cc"
#include "native/system/bsd/waiting.cc"
#if defined(__APPLE__) || defined(NODE_EV_EMULATED_BSD)
#include "native/system/bsd/darwin.cc"
#else
#include "native/system/bsd/others.cc"
#endif
#endif

#if defined(__APPLE__) || defined(NODE_EV_EMULATED_BSD)
#include "native/system/bsd/darwin_processes.cc"
#else
#include "native/system/processes.cc"
#endif

// Where macOS is emulated, Node itself is still Linux's.
#ifdef __linux__
#include "native/system/linux/fork_memory.cc"
#include "native/system/linux/fork_threads.cc"
#include "native/system/linux/node_loop.cc"
#else
#include "native/system/bsd/host.cc"
#endif
// NOLINTEND(bugprone-suspicious-include)
