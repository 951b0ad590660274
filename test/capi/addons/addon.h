/* The Node-API chores that the test addons share. */
#ifndef TEST_ADDON_H
#define TEST_ADDON_H

#include <node_ev.h>
#include <stdlib.h>

enum { MAX_ARGUMENTS = 6 };

/* Declares a function that JavaScript can call, with its arguments in `argv`. */
#define FUNCTION(name)                                            \
  static napi_value name##_body(napi_env env, napi_value* argv);  \
  static napi_value name(napi_env env, napi_callback_info info) { \
    napi_value argv[MAX_ARGUMENTS];                               \
    size_t count = MAX_ARGUMENTS;                                 \
    napi_get_cb_info(env, info, &count, argv, NULL, NULL);        \
    return name##_body(env, argv);                                \
  }                                                               \
  static napi_value name##_body(napi_env env, __attribute__((unused)) napi_value* argv)

#define EXPORT(name) export_function(env, exports, #name, name)

static inline void export_function(napi_env env, napi_value exports, const char* name, napi_callback callback) {
  napi_value function = NULL;
  napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, NULL, &function);
  napi_set_named_property(env, exports, name, function);
}

static inline double to_double(napi_env env, napi_value value) {
  double number = 0;
  napi_get_value_double(env, value, &number);
  return number;
}

static inline int to_int(napi_env env, napi_value value) {
  int32_t number = 0;
  napi_get_value_int32(env, value, &number);
  return number;
}

static inline napi_value from_double(napi_env env, double number) {
  napi_value value = NULL;
  napi_create_double(env, number, &value);
  return value;
}

static inline napi_value from_text(napi_env env, const char* text, size_t length) {
  napi_value value = NULL;
  napi_create_string_utf8(env, text, length, &value);
  return value;
}

static inline napi_ref hold(napi_env env, napi_value value) {
  napi_ref reference = NULL;
  napi_create_reference(env, value, 1, &reference);
  return reference;
}

/* Returns what the function does. An exception is left pending. */
static inline napi_value call(napi_env env, napi_ref held, size_t count, const napi_value* values) {
  napi_value function = NULL;
  napi_value result = NULL;
  napi_get_reference_value(env, held, &function);
  napi_call_function(env, function, function, count, values, &result);
  return result;
}

static inline void* allocate(size_t size) {
  void* memory = calloc(1, size);
  if (!memory) abort();
  return memory;
}

#endif
