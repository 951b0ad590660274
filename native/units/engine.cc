// The third unit; see loops.cc.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/engine/engine.cc"
#include "native/capi/all.cc"
#include "native/engine/exports.cc"
#include "native/engine/input.cc"
#include "native/engine/output.cc"
#include "native/engine/stream.cc"
#include "native/register/exports.cc"
#include "native/register/fatal_signals.cc"
#include "native/register/shared_queue.cc"
#include "native/register/write_joiner.cc"
#include "native/register/write_queue.cc"
#include "native/uring/queues.cc"
#include "native/uring/ring.cc"
// NOLINTEND(bugprone-suspicious-include)
