#pragma once

// Exposes plain C++ functions to JavaScript, converting arguments and results by their types.

#include <napi.h>

#include <array>
#include <cstdint>
#include <tuple>
#include <type_traits>

#include "native/base/errors.h"
#include "native/loop/environment.h"
#include "native/loop/loop.h"

namespace nev {

// The contents of a Uint8Array, valid during the call.
struct Bytes {
  char* data;
  size_t size;
};

// Reads arguments left to right. `Environment&` consumes none. `Loop&` consumes a loop's id, and also applies that
// loop's queued commands.
class Arguments {
 public:
  Arguments(napi_env env, Environment& environment, const napi_value* values)
      : env_(env), environment_(environment), next_(values) {}

  template <typename T>
  T take() {
    if constexpr (std::is_same_v<T, Environment&>) {
      return environment_;
    } else if constexpr (std::is_same_v<T, Loop&>) {
      loop_ = &environment_.loop(take<uint32_t>());
      loop_->catchUp();
      return *loop_;
    } else if constexpr (std::is_same_v<T, int>) {
      return read<int>(napi_get_value_int32);
    } else if constexpr (std::is_same_v<T, uint32_t>) {
      return read<uint32_t>(napi_get_value_uint32);
    } else if constexpr (std::is_same_v<T, double>) {
      return read<double>(napi_get_value_double);
    } else if constexpr (std::is_same_v<T, bool>) {
      return read<bool>(napi_get_value_bool);
    } else if constexpr (std::is_same_v<T, Bytes>) {
      void* data = nullptr;
      size_t size = 0;
      expect(napi_get_buffer_info(env_, *next_++, &data, &size));
      return Bytes{static_cast<char*>(data), size};
    } else {
      return T(env_, *next_++);
    }
  }

  // The loop that the call is about, if any.
  Loop* loop() const { return loop_; }

 private:
  static void expect(napi_status status) {
    if (status != napi_ok) throw Misuse{"argument of the wrong type"};
  }

  template <typename T, typename Getter>
  T read(Getter getter) {
    T value{};
    expect(getter(env_, *next_++, &value));
    return value;
  }

  napi_env env_;
  Environment& environment_;
  const napi_value* next_;
  Loop* loop_ = nullptr;
};

class Exports {
 public:
  Exports(Napi::Object target, Environment& environment) : target_(target), environment_(environment) {}

  template <auto Function>
  void add(const char* name) {
    const napi_callback callback = [](napi_env env, napi_callback_info info) {
      return call<Function>(env, info, Function);
    };
    define(name, callback);
  }

  void set(const char* name, int value) { target_.Set(name, value); }

 private:
  void define(const char* name, napi_callback callback) {
    napi_value function = nullptr;
    // The function is anonymous, because a CPU profile would show every N-API function under the name that was
    // registered last. JavaScript wrappers supply the names: see src/binding/wrappers.d.ts.
    if (napi_create_function(target_.Env(), nullptr, 0, callback, &environment_, &function) != napi_ok) {
      throw Napi::Error::New(target_.Env());
    }
    target_.Set(name, function);
  }

  template <typename Result>
  static napi_value toJs(napi_env env, Result result) {
    napi_value value = nullptr;
    if constexpr (std::is_same_v<Result, bool>) {
      napi_get_boolean(env, result, &value);
    } else if constexpr (std::is_same_v<Result, int>) {
      napi_create_int32(env, result, &value);
    } else if constexpr (std::is_arithmetic_v<Result>) {
      napi_create_double(env, result, &value);
    } else {
      value = result;
    }
    return value;
  }

  static napi_value receiverOf(napi_env env, napi_callback_info info) {
    napi_value receiver = nullptr;
    napi_get_cb_info(env, info, nullptr, nullptr, &receiver, nullptr);
    return receiver;
  }

  template <auto Function, typename Result, typename... Parameters>
  static napi_value call(napi_env env, napi_callback_info info, Result (* /*signature*/)(Parameters...)) {
    static_assert((0 + ... + !std::is_same_v<Parameters, Environment&>) <= 7, "the wrappers pass on no more");
    std::array<napi_value, sizeof...(Parameters)> values{};
    size_t count = values.size();
    void* environment = nullptr;
    napi_get_cb_info(env, info, &count, values.data(), nullptr, &environment);
    Arguments arguments(env, *static_cast<Environment*>(environment), values.data());
    try {
      // Braces fix the order of evaluation.
      std::tuple<Parameters...> parameters{arguments.take<Parameters>()...};
      napi_value result = nullptr;
      if constexpr (std::is_void_v<Result>) {
        std::apply(Function, parameters);
      } else {
        result = toJs(env, std::apply(Function, parameters));
      }
      if (arguments.loop() != nullptr) arguments.loop()->publish();
      return result;
    } catch (const LibevOutOfMemory&) {
      if (arguments.loop() != nullptr) arguments.loop()->markBroken();
      throwToJs(env, receiverOf(env, info));
    } catch (...) {
      throwToJs(env, receiverOf(env, info));
    }
    return nullptr;
  }

  Napi::Object target_;
  Environment& environment_;
};

}  // namespace nev
