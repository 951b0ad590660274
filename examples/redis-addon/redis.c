/* A Redis client for Node: hiredis on a node-ev loop, through the libev adapter that hiredis ships.
 *
 *   const client = connect(loop, host, port);
 *   const reply = await command(client, ['GET', 'key']);
 *   close(client);
 */
#include <hiredis/adapters/libev.h>
#include <node_ev.h>
#include <stdlib.h>

typedef struct {
  napi_env env;
  struct ev_loop* loop;
  /* Both are null once the connection is over. Until then, `self` keeps the client from being collected. */
  redisAsyncContext* redis;
  napi_ref self;
  ev_cleanup on_destroy;
} Client;

static const napi_type_tag kClientTag = {0x3f6c1d0b7a52e894ULL, 0xb1d94e27c08a35f6ULL};

static napi_value refuse(napi_env env, const char* message) {
  napi_throw_type_error(env, NULL, message);
  return NULL;
}

static napi_value new_error(napi_env env, const char* message) {
  napi_value text = NULL;
  napi_value error = NULL;
  napi_create_string_utf8(env, message, NAPI_AUTO_LENGTH, &text);
  napi_create_error(env, NULL, text, &error);
  return error;
}

/* Returns a copy to free, or null if `value` is no string. */
static char* copy_string(napi_env env, napi_value value, size_t* length) {
  if (napi_get_value_string_utf8(env, value, NULL, 0, length) != napi_ok) return NULL;
  char* text = malloc(*length + 1);
  if (text) napi_get_value_string_utf8(env, value, text, *length + 1, length);
  return text;
}

static napi_value to_value(napi_env env, const redisReply* reply) {
  napi_value value = NULL;
  if (reply->type == REDIS_REPLY_ERROR) return new_error(env, reply->str);
  if (reply->type == REDIS_REPLY_INTEGER) {
    napi_create_int64(env, reply->integer, &value);
  } else if (reply->type == REDIS_REPLY_ARRAY) {
    napi_create_array(env, &value);
    for (size_t i = 0; i < reply->elements; i++) napi_set_element(env, value, i, to_value(env, reply->element[i]));
  } else if (reply->str) {
    napi_create_string_utf8(env, reply->str, reply->len, &value);
  } else {
    napi_get_null(env, &value);
  }
  return value;
}

/* hiredis calls this from its io watcher. There is no reply if the connection ended first. */
static void on_reply(redisAsyncContext* redis, void* data, void* deferred) {
  napi_env env = ((Client*)redis->data)->env;
  const redisReply* reply = data;
  if (!reply) {
    napi_reject_deferred(env, deferred, new_error(env, redis->err ? redis->errstr : "The connection was closed"));
  } else if (reply->type == REDIS_REPLY_ERROR) {
    napi_reject_deferred(env, deferred, to_value(env, reply));
  } else {
    napi_resolve_deferred(env, deferred, to_value(env, reply));
  }
}

static void forget_connection(Client* client) {
  if (!client->redis) return;
  client->redis = NULL;
  ev_cleanup_stop(client->loop, &client->on_destroy);
  napi_delete_reference(client->env, client->self);
  client->self = NULL;
}

static void on_connect(const redisAsyncContext* redis, int status) {
  if (status != REDIS_OK) forget_connection(redis->data);
}

static void on_disconnect(const redisAsyncContext* redis, int status) {
  (void)status;
  forget_connection(redis->data);
}

/* hiredis stops its watchers here, which is harmless even if the loop is gone. */
static void hang_up(Client* client) {
  redisAsyncContext* redis = client->redis;
  forget_connection(client);
  if (redis) redisAsyncFree(redis);
}

static void on_loop_destroyed(EV_P_ ev_cleanup* watcher, int revents) {
  (void)loop, (void)revents;
  hang_up(watcher->data);
}

/* When the client is collected, or its thread ends. */
static void finalize(napi_env env, void* client, void* hint) {
  (void)env, (void)hint;
  hang_up(client);
  free(client);
}

static napi_value connect_client(napi_env env, napi_callback_info info) {
  napi_value argv[3];
  size_t count = 3;
  size_t length = 0;
  int32_t port = 0;
  napi_get_cb_info(env, info, &count, argv, NULL, NULL);
  struct ev_loop* loop = node_ev_loop(env, argv[0]);
  if (!loop) return NULL;
  if (napi_get_value_int32(env, argv[2], &port) != napi_ok) return refuse(env, "\"port\" must be a number");
  char* host = copy_string(env, argv[1], &length);
  if (!host) return refuse(env, "\"host\" must be a string");

  redisAsyncContext* redis = redisAsyncConnect(host, port);
  free(host);
  Client* client = redis && !redis->err ? calloc(1, sizeof(Client)) : NULL;
  if (!client) {
    napi_throw_error(env, NULL, redis && redis->err ? redis->errstr : "Out of memory");
    if (redis) redisAsyncFree(redis);
    return NULL;
  }
  client->env = env;
  client->loop = loop;
  client->redis = redis;
  redis->data = client;
  redisLibevAttach(loop, redis);
  redisAsyncSetConnectCallback(redis, on_connect);
  redisAsyncSetDisconnectCallback(redis, on_disconnect);
  ev_cleanup_init(&client->on_destroy, on_loop_destroyed);
  client->on_destroy.data = client;
  ev_cleanup_start(loop, &client->on_destroy);

  napi_value result = NULL;
  napi_create_external(env, client, finalize, NULL, &result);
  napi_type_tag_object(env, result, &kClientTag);
  napi_create_reference(env, result, 1, &client->self);
  return result;
}

static Client* to_client(napi_env env, napi_value value) {
  void* client = NULL;
  bool is_client = false;
  if (napi_get_value_external(env, value, &client) == napi_ok) {
    napi_check_object_type_tag(env, value, &kClientTag, &is_client);
  }
  if (!is_client) refuse(env, "\"client\" must be what connect() returned");
  return is_client ? client : NULL;
}

/* For commands with one reply: not SUBSCRIBE or MONITOR. */
static napi_value send_command(napi_env env, napi_callback_info info) {
  enum { MAX_WORDS = 64 };
  napi_value argv[2];
  size_t count = 2;
  uint32_t wanted = 0;
  napi_get_cb_info(env, info, &count, argv, NULL, NULL);
  Client* client = to_client(env, argv[0]);
  if (!client) return NULL;
  napi_get_array_length(env, argv[1], &wanted);

  char* words[MAX_WORDS];
  size_t lengths[MAX_WORDS];
  uint32_t copied = 0;
  for (napi_value word = NULL; copied < wanted && copied < MAX_WORDS; copied++) {
    if (napi_get_element(env, argv[1], copied, &word) != napi_ok) break;
    words[copied] = copy_string(env, word, &lengths[copied]);
    if (!words[copied]) break;
  }
  napi_value promise = NULL;
  napi_deferred deferred = NULL;
  if (wanted == 0 || copied < wanted) {
    refuse(env, "\"words\" must be an array of 1 to 64 strings");
  } else if (napi_create_promise(env, &deferred, &promise) == napi_ok) {
    const bool is_queued = client->redis && redisAsyncCommandArgv(client->redis, on_reply, deferred, (int)copied,
                                                                  (const char**)words, lengths) == REDIS_OK;
    if (!is_queued) napi_reject_deferred(env, deferred, new_error(env, "The connection was closed"));
  }
  while (copied > 0) free(words[--copied]);
  return promise;
}

/* Closes once the replies that are due have come. */
static napi_value close_client(napi_env env, napi_callback_info info) {
  napi_value value = NULL;
  size_t count = 1;
  napi_get_cb_info(env, info, &count, &value, NULL, NULL);
  Client* client = to_client(env, value);
  if (!client || !client->redis) return NULL;
  /* With none due hiredis closes at once, and tells of it only if the connection had been made. */
  if (client->redis->replies.head) {
    redisAsyncDisconnect(client->redis);
  } else {
    hang_up(client);
  }
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {.utf8name = "connect", .method = connect_client},
      {.utf8name = "command", .method = send_command},
      {.utf8name = "close", .method = close_client},
  };
  napi_define_properties(env, exports, 3, functions);
  return exports;
}
