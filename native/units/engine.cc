// The third unit; see loops.cc.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/engine/engine.cc"
#include "native/capi/all.cc"
#include "native/engine/exports.cc"
#include "native/engine/input.cc"
#include "native/engine/output.cc"
#include "native/engine/receives.cc"
#include "native/engine/ring.cc"
#include "native/engine/stream.cc"
#include "native/register/accepts.cc"
#include "native/register/deferral.cc"
#include "native/register/delivery.cc"
#include "native/register/exports.cc"
#include "native/register/libuv_stream.cc"
#include "native/register/node_sockets.cc"
#include "native/register/quiet.cc"
// NOLINTEND(bugprone-suspicious-include)
