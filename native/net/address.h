#pragma once

#include <napi.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "native/loop/exports.h"

namespace nev {

struct Address {
  union {
    sockaddr_storage storage{};
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
    sockaddr_un local;
  };
  socklen_t size = sizeof(storage);
};

// `name` is a numeric IP address, or the path of a Unix socket if `port` is negative.
Address parseAddress(Bytes name, int port, const char* syscall);
// `{ host, port, family }` or `{ path }`.
Napi::Object describeAddress(Napi::Env env, const Address& address, const char* syscall);

}  // namespace nev
