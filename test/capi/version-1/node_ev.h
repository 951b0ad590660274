/* Turns a `Loop` of node-ev into the `struct ev_loop*` that <ev.h> works on. See docs/c-api.md. */
#ifndef NODE_EV_NODE_EV_H
#define NODE_EV_NODE_EV_H

#include <node_api.h>

#include "ev.h"

/* Null if `loop` is none. What it throws stays pending. */
static inline struct ev_loop* node_ev_ask(napi_env env, napi_value loop) {
  napi_valuetype type = napi_undefined;
  napi_value method = NULL;
  napi_value version = NULL;
  napi_value external = NULL;
  void* pointer = NULL;
  if (napi_typeof(env, loop, &type) != napi_ok || type != napi_object) return NULL;
  if (napi_get_named_property(env, loop, "_cLoop", &method) != napi_ok) return NULL;
  if (napi_typeof(env, method, &type) != napi_ok || type != napi_function) return NULL;
  if (napi_create_uint32(env, NODE_EV_ABI_VERSION, &version) != napi_ok) return NULL;
  if (napi_call_function(env, loop, method, 1, &version, &external) != napi_ok) return NULL;
  if (napi_get_value_external(env, external, &pointer) != napi_ok) return NULL;
#if NAPI_VERSION >= 8
  {
    const napi_type_tag tag = NODE_EV_TYPE_TAG;
    bool is_ours = false;
    if (napi_check_object_type_tag(env, external, &tag, &is_ours) != napi_ok || !is_ours) return NULL;
  }
#endif
  return (struct ev_loop*)pointer;
}

/* For anything but a live `Loop` of a node-ev that is new enough, returns NULL with an exception pending.
 * An addon always gets the same pointer for the same loop. It never dangles, even after `loop.destroy()`. */
static inline struct ev_loop* node_ev_loop(napi_env env, napi_value loop) {
  struct ev_loop* found = node_ev_ask(env, loop);
  struct ev_loop* joined = found ? found->node_ev_table->join(found, env) : NULL;
  bool has_thrown = false;
  if (joined || napi_is_exception_pending(env, &has_thrown) != napi_ok || has_thrown) return joined;
  if (found) {
    napi_throw_error(env, "ENOMEM", "ENOMEM: not enough memory");
  } else {
    napi_throw_type_error(env, "ERR_INVALID_ARG_TYPE", "\"loop\" must be a Loop, of a node-ev that has the C API");
  }
  return NULL;
}

#endif
