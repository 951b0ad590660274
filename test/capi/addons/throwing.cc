// A C++ addon whose callbacks throw.
#include <node_ev.h>

#include <stdexcept>

NAPI_MODULE_INIT() {
  const auto start = [](napi_env env, napi_callback_info info) -> napi_value {
    napi_value value = nullptr;
    size_t count = 1;
    napi_get_cb_info(env, info, &count, &value, nullptr, nullptr);
    struct ev_loop* loop = node_ev_loop(env, value);
    ev_once(
        loop, -1, 0, 0, [](int, void*) { throw std::runtime_error("from C++"); }, nullptr);
    ev_once(
        loop, -1, 0, 0.001, [](int, void*) { throw 1; }, nullptr);
    return nullptr;
  };
  napi_create_function(env, "start", NAPI_AUTO_LENGTH, start, nullptr, &exports);
  return exports;
}
