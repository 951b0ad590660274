// libuv accepts one connection in an iteration, so the work on short connections never comes together. While
// more are waiting, they are accepted here, and given to Node in the way that libuv does.
#include "native/register/accepts.h"

#include "native/loop/backoff.h"
#include "native/register/libuv_stream.h"

namespace nev {
namespace {

constexpr int kMostAcceptsInARow = 16;

struct Accepts {
  // Node has one callback for all TCP servers, and one for all Unix ones.
  uv_connection_cb forTcp = nullptr;
  uv_connection_cb forPipe = nullptr;
  // An accept that finds nothing is dear.
  Backoff secondLook;

  uv_connection_cb& nodeCallback(const LibuvServer& server) { return server.isTcp() ? forTcp : forPipe; }
};

thread_local Accepts accepts;

void onConnection(uv_stream_t* stream, int status) {
  const LibuvServer server(stream);
  const uv_connection_cb giveToNode = accepts.nodeCallback(server);
  giveToNode(stream, status);
  if (status != 0 || !accepts.secondLook.takeTurn()) return;
  int count = 1;
  for (; count < kMostAcceptsInARow && server.acceptAnother(); ++count) giveToNode(stream, 0);
  count > 1 ? accepts.secondLook.succeeded() : accepts.secondLook.failed();
}

}  // namespace

void batchAccepts(Environment& environment, int fd) {
  const LibuvServer server = LibuvServer::find(environment.nodeLoop(), fd);
  if (!server || server.callback() == onConnection) return;
  uv_connection_cb& known = accepts.nodeCallback(server);
  if (known == nullptr) known = server.callback();
  if (known == server.callback()) server.setCallback(onConnection);
}

}  // namespace nev
