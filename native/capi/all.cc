// The one list of the files in this folder.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/capi/c_watchers.cc"
#include "native/capi/exports.cc"
#include "native/capi/foreign_fork.cc"
#include "native/capi/kinds.cc"
#include "native/capi/once.cc"
#include "native/capi/port.cc"
#include "native/capi/services.cc"
#include "native/capi/table.cc"
#include "native/capi/timers.cc"
// NOLINTEND(bugprone-suspicious-include)
