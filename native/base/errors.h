#pragma once

#include <napi.h>

#include <cerrno>
#include <new>

namespace nev {

// A failed system call. JavaScript gets an Error with `code`, `errno` and `syscall`.
struct SystemError {
  const char* syscall;
  int number;
  // What the code alone would not tell.
  const char* explanation = nullptr;
};

// libev could not allocate, and may have left the loop half-changed.
struct LibevOutOfMemory {};

// Runs our own code in the middle of libev's work, where a failure to allocate does the same harm.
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

// Call from a catch block: leaves the exception in flight pending in JavaScript. If the call's `receiver`
// has an `Error`, that makes it: under a test runner, each copy of the package is in a realm of its own.
void throwToJs(napi_env env, napi_value receiver) noexcept;

}  // namespace nev
