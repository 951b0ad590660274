#include "native/base/errors.h"

#include <uv.h>

#include <array>
#include <cstdio>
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

Napi::Object newError(Napi::Env env, napi_value receiver, const std::string& message, const char* code) {
  const Napi::Value type = receiver != nullptr ? Napi::Object(env, receiver).Get("Error") : env.Undefined();
  Napi::Object error = type.IsFunction() ? type.As<Napi::Function>().New({Napi::String::New(env, message)})
                                         : Napi::Error::New(env, message).Value();
  error.Set("code", code);
  return error;
}

// The names of errno values that libuv may not know, and would report as "Unknown system error".
const char* unlistedCode(int number) {
  switch (number) {
    case ENOEXEC:
      return "ENOEXEC";
    case ETOOMANYREFS:
      return "ETOOMANYREFS";
    case ECHILD:
      return "ECHILD";
    case EDQUOT:
      return "EDQUOT";
    case ESTALE:
      return "ESTALE";
    default:
      return nullptr;
  }
}

Napi::Object toError(Napi::Env env, napi_value receiver, const SystemError& failure) {
  std::array<char, 128> code{};
  std::array<char, 128> description{};
  uv_err_name_r(-failure.number, code.data(), code.size());
  uv_strerror_r(-failure.number, description.data(), description.size());
  if (const char* unlisted = unlistedCode(failure.number)) {
    std::snprintf(code.data(), code.size(), "%s", unlisted);
    std::snprintf(description.data(), description.size(), "%s", std::strerror(failure.number));
  }
  std::string message = std::string(code.data()) + ": " + description.data() + ", " + failure.syscall;
  if (failure.explanation != nullptr) message.append(": ").append(failure.explanation);
  Napi::Object error = newError(env, receiver, message, code.data());
  error.Set("errno", Napi::Number::New(env, -failure.number));
  error.Set("syscall", failure.syscall);
  return error;
}

void rethrowInJs(Napi::Env env, napi_value receiver) {
  try {
    throw;
  } catch (const SystemError& failure) {
    napi_throw(env, toError(env, receiver, failure));
  } catch (const Misuse& misuse) {
    napi_throw(env, newError(env, receiver, misuse.what, "ERR_EV_INTERNAL"));
  } catch (const Napi::Error& error) {
    error.ThrowAsJavaScriptException();
  } catch (...) {
    // What is left: LibevOutOfMemory, and the standard library's failures to allocate.
    napi_throw(env, toError(env, receiver, SystemError{"malloc", ENOMEM}));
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

void throwToJs(napi_env env, napi_value receiver) noexcept {
  try {
    rethrowInJs(env, receiver);
  } catch (...) {
    // Building the error failed too: memory is gone, or the thread is being terminated.
    napi_throw_error(env, "ENOMEM", "ENOMEM: not enough memory");
  }
}

}  // namespace nev
