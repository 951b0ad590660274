#include "native/errors.h"

#include <uv.h>

#include <array>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <string>

#include "libev/internals.h"

namespace nev {
namespace {

void* reallocate(void* block, long size) {
  if (size == 0) {
    std::free(block);
    return nullptr;
  }
  void* grown = std::realloc(block, size);
  if (grown == nullptr) throw LibevOutOfMemory{};
  return grown;
}

// libev's messages end in the name of the call: "(libev) epoll_wait".
void failSystemCall(const char* message) {
  const int number = errno;
  const char* lastSpace = std::strrchr(message, ' ');
  throw SystemError{lastSpace != nullptr ? lastSpace + 1 : message, number};
}

Napi::Error toError(Napi::Env env, const SystemError& failure) {
  std::array<char, 128> code{};
  std::array<char, 128> description{};
  uv_err_name_r(-failure.number, code.data(), code.size());
  uv_strerror_r(-failure.number, description.data(), description.size());
  Napi::Error error =
      Napi::Error::New(env, std::string(code.data()) + ": " + description.data() + ", " + failure.syscall);
  error.Set("code", code.data());
  error.Set("errno", Napi::Number::New(env, -failure.number));
  error.Set("syscall", failure.syscall);
  return error;
}

void rethrowInJs(Napi::Env env) {
  try {
    throw;
  } catch (const SystemError& failure) {
    toError(env, failure).ThrowAsJavaScriptException();
  } catch (const Misuse& misuse) {
    napi_throw_error(env, "ERR_EV_INTERNAL", misuse.what);
  } catch (const Napi::Error& error) {
    error.ThrowAsJavaScriptException();
  } catch (...) {
    // What is left: LibevOutOfMemory, and the standard library's failures to allocate.
    toError(env, SystemError{"malloc", ENOMEM}).ThrowAsJavaScriptException();
  }
}

}  // namespace

void installLibevErrorHandlers() {
  static std::once_flag once;
  std::call_once(once, [] {
    ev_set_allocator(reallocate);
    ev_set_syserr_cb(failSystemCall);
  });
}

void throwToJs(napi_env env) noexcept {
  try {
    rethrowInJs(env);
  } catch (...) {
    // Building the error failed too: memory is gone, or the thread is being terminated.
    napi_throw_error(env, "ENOMEM", "ENOMEM: not enough memory");
  }
}

}  // namespace nev
