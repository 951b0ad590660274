// The addon is compiled as a few units: parsing N-API's headers once for each file took most of the build.
// NOLINTBEGIN(bugprone-suspicious-include)
#include "native/addon.cc"
#include "native/base/errors.cc"
#include "native/loop/checkpoints.cc"
#include "native/loop/commands.cc"
#include "native/loop/environment.cc"
#include "native/loop/exports.cc"
#include "native/loop/fake_time.cc"
#include "native/loop/forking.cc"
#include "native/loop/loop.cc"
#include "native/loop/mirror.cc"
#include "native/loop/node_link.cc"
#include "native/loop/urgent_descriptors.cc"
#include "native/loop/waiter.cc"
// NOLINTEND(bugprone-suspicious-include)
