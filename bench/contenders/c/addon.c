/* The plain libev contender, unchanged, as an addon on a node-ev loop. It exports `(loop, ...arguments)`. */
#include <node_ev.h>

static struct ev_loop* host_loop;

#undef ev_loop_new
#define ev_loop_new(flags) host_loop
#define main contender_main
#include "libev.c" /* NOLINT(bugprone-suspicious-include) */

static napi_value run_contender(napi_env env, napi_callback_info info) {
  enum { MAX_ARGUMENTS = 16, MAX_LENGTH = 64 };
  static char texts[MAX_ARGUMENTS][MAX_LENGTH];
  static char* argv[MAX_ARGUMENTS + 1];
  napi_value values[MAX_ARGUMENTS];
  size_t count = MAX_ARGUMENTS;
  napi_get_cb_info(env, info, &count, values, NULL, NULL);
  require(count <= MAX_ARGUMENTS, "arguments");
  host_loop = node_ev_loop(env, values[0]);
  if (host_loop == NULL) return NULL;
  for (size_t i = 0; i < count; i++) {
    napi_get_value_string_utf8(env, values[i], texts[i], MAX_LENGTH, NULL);
    argv[i] = texts[i];
  }
  contender_main((int)count, argv);
  fflush(stdout);
  return NULL;
}

NAPI_MODULE_INIT() {
  napi_create_function(env, "run", NAPI_AUTO_LENGTH, run_contender, NULL, &exports);
  return exports;
}
