#include "native/capi/port.h"

#include <pthread.h>

#include <thread>

namespace nev {
namespace {

std::atomic<Port*> newestPort{nullptr};

}  // namespace

Port::Port(CWatchers& watchers, Port* sibling) : abi::ev_loop{&kCTable}, watchers_(&watchers), sibling_(sibling) {}

Port& Port::open(CWatchers& watchers, Port* sibling) {
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, forgetVisitors);
  auto* port = new Port(watchers, sibling);
  port->older_ = newestPort.load();
  while (!newestPort.compare_exchange_weak(port->older_, port)) {
  }
  return *port;
}

void Port::close() {
  watchers_ = nullptr;
  while (visitors_ != 0) std::this_thread::yield();
}

void Port::closeAll() {
  for (Port* port = newestPort; port != nullptr; port = port->older_) port->close();
}

// In the child of a fork, the threads that were inside `visit` no longer exist.
void Port::forgetVisitors() {
  for (Port* port = newestPort; port != nullptr; port = port->older_) {
    if (port->visitors_ != 0) port->visitors_ = 0;
  }
}

}  // namespace nev
