// The third unit; see loops.cc.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/engine/engine.cc"
#include "native/engine/exports.cc"
#include "native/engine/input.cc"
#include "native/engine/output.cc"
#include "native/engine/receives.cc"
#include "native/engine/ring.cc"
#include "native/engine/stream.cc"
// NOLINTEND(bugprone-suspicious-include)
