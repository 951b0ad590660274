// The second unit; see loops.cc. Names in unnamed namespaces must differ within a unit.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/process/system.cc"
#include "native/loop/worker_children.cc"
#include "native/net/address.cc"
#include "native/net/datagrams.cc"
#include "native/net/descriptors.cc"
#include "native/net/lookup.cc"
#include "native/net/socket_options.cc"
#include "native/net/sockets.cc"
#include "native/net/unix_messages.cc"
#include "native/process/active_resources.cc"
#include "native/process/child_streams.cc"
#include "native/process/fork.cc"
#include "native/process/launch.cc"
#include "native/process/spawn.cc"
#include "native/signals/signal_table.cc"
#include "native/watchers/all.cc"

// Last: see bsd/waiting.cc.
#include "native/system/all.cc"
// NOLINTEND(bugprone-suspicious-include)
