#pragma once

#include <napi.h>

#include <cerrno>
#include <new>

namespace nev {

// A failed system call. JavaScript gets an Error with `code`, `errno` and `syscall`.
struct SystemError {
  const char* syscall;
  int number;
  // Appended to the message, where the errno alone would not explain the failure.
  const char* explanation = nullptr;
};

// libev could not allocate, and may have left the loop half-changed.
struct LibevOutOfMemory {};

// Runs addon code that libev has called. A failed allocation there also leaves the loop half-changed, so it is thrown
// as LibevOutOfMemory.
template <typename Action>
void insideLibev(Action action) {
  try {
    action();
  } catch (const std::bad_alloc&) {
    throw LibevOutOfMemory{};
  }
}

// The TypeScript layer broke the binding's contract. Users meet it only by tampering.
struct Misuse {
  const char* what;
};

template <typename Result>
Result checked(Result result, const char* syscall) {
  if (result < 0) throw SystemError{syscall, errno};
  return result;
}

// Repeats a call that a signal interrupted.
template <typename Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

// Makes libev throw where it would abort.
void installLibevErrorHandlers();

// Call from a catch block: turns the current C++ exception into a pending JavaScript exception. `receiver` is the
// `this` of the call. If it has an `Error` property, that constructor makes the error, because a test runner loads each
// copy of the package in a separate realm, with its own `Error`.
void throwToJs(napi_env env, napi_value receiver) noexcept;

}  // namespace nev
