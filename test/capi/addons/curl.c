/* libcurl's multi interface, which asks for "these descriptors and a timeout". */
#include <curl/curl.h>

#include "addon.h"

typedef struct {
  napi_env env;
  struct ev_loop* loop;
  CURLM* multi;
  ev_timer timeout;
  napi_ref callback;
  int unfinished;
} Fetcher;

typedef struct {
  int index;
  double bytes, sum;
} Transfer;

static size_t on_data(const char* data, size_t size, size_t count, void* context) {
  Transfer* transfer = context;
  for (size_t i = 0; i < size * count; i++) transfer->sum += (unsigned char)data[i];
  transfer->bytes += (double)(size * count);
  return size * count;
}

static void finish(Fetcher* fetcher, CURL* easy, CURLcode code) {
  napi_env env = fetcher->env;
  Transfer* transfer = NULL;
  curl_easy_getinfo(easy, CURLINFO_PRIVATE, &transfer);
  const napi_value values[] = {from_double(env, transfer->index), from_double(env, code),
                               from_double(env, transfer->bytes), from_double(env, transfer->sum)};
  curl_multi_remove_handle(fetcher->multi, easy);
  curl_easy_cleanup(easy);
  free(transfer);
  fetcher->unfinished--;
  call(env, fetcher->callback, 4, values);
}

static void act(Fetcher* fetcher, curl_socket_t fd, int events) {
  int count = 0;
  curl_multi_socket_action(fetcher->multi, fd, events, &count);
  for (const CURLMsg* done; (done = curl_multi_info_read(fetcher->multi, &count));) {
    finish(fetcher, done->easy_handle, done->data.result);
  }
  if (fetcher->unfinished > 0) return;
  curl_multi_cleanup(fetcher->multi);
  ev_timer_stop(fetcher->loop, &fetcher->timeout);
  napi_delete_reference(fetcher->env, fetcher->callback);
  free(fetcher);
}

static void on_ready(EV_P_ ev_io* io, int revents) {
  (void)loop;
  act(io->data, io->fd, (revents & EV_READ ? CURL_CSELECT_IN : 0) | (revents & EV_WRITE ? CURL_CSELECT_OUT : 0));
}

static void on_timeout(EV_P_ ev_timer* timer, int revents) {
  (void)loop, (void)revents;
  act(timer->data, CURL_SOCKET_TIMEOUT, 0);
}

/* Often called from within the callback of the watcher that it frees. */
static int watch_socket(CURL* easy, curl_socket_t fd, int what, void* context, void* earlier) {
  Fetcher* fetcher = context;
  (void)easy;
  if (earlier) ev_io_stop(fetcher->loop, earlier);
  free(earlier);
  if (what == CURL_POLL_REMOVE) return 0;
  ev_io* io = allocate(sizeof(ev_io));
  ev_io_init(io, on_ready, fd, (what & CURL_POLL_IN ? EV_READ : 0) | (what & CURL_POLL_OUT ? EV_WRITE : 0));
  io->data = fetcher;
  ev_io_start(fetcher->loop, io);
  curl_multi_assign(fetcher->multi, fd, io);
  return 0;
}

static int set_timeout(CURLM* multi, long milliseconds, void* context) {
  Fetcher* fetcher = context;
  (void)multi;
  ev_timer_stop(fetcher->loop, &fetcher->timeout);
  ev_timer_set(&fetcher->timeout, (double)milliseconds / 1000, 0);
  if (milliseconds >= 0) ev_timer_start(fetcher->loop, &fetcher->timeout);
  return 0;
}

static void add(Fetcher* fetcher, int index, napi_value request) {
  napi_env env = fetcher->env;
  napi_value field = NULL;
  char url[256];
  CURL* easy = curl_easy_init();
  Transfer* transfer = allocate(sizeof(Transfer));
  transfer->index = index;
  napi_get_named_property(env, request, "url", &field);
  napi_get_value_string_utf8(env, field, url, sizeof url, NULL);
  napi_get_named_property(env, request, "timeoutMs", &field);
  curl_easy_setopt(easy, CURLOPT_URL, url);
  curl_easy_setopt(easy, CURLOPT_TIMEOUT_MS, (long)to_int(env, field));
  curl_easy_setopt(easy, CURLOPT_PROXY, "");
  curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_data);
  curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
  curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
  curl_multi_add_handle(fetcher->multi, easy);
  fetcher->unfinished++;
}

/* (loop, [{ url, timeoutMs }], callback(index, code, bytes, sum)) */
FUNCTION(fetchAll) {
  Fetcher* fetcher = allocate(sizeof(Fetcher));
  fetcher->env = env;
  fetcher->loop = node_ev_loop(env, argv[0]);
  fetcher->callback = hold(env, argv[2]);
  fetcher->multi = curl_multi_init();
  ev_init(&fetcher->timeout, on_timeout);
  fetcher->timeout.data = fetcher;
  curl_multi_setopt(fetcher->multi, CURLMOPT_SOCKETFUNCTION, watch_socket);
  curl_multi_setopt(fetcher->multi, CURLMOPT_SOCKETDATA, fetcher);
  curl_multi_setopt(fetcher->multi, CURLMOPT_TIMERFUNCTION, set_timeout);
  curl_multi_setopt(fetcher->multi, CURLMOPT_TIMERDATA, fetcher);
  uint32_t count = 0;
  napi_get_array_length(env, argv[1], &count);
  for (uint32_t i = 0; i < count; i++) {
    napi_value request = NULL;
    napi_get_element(env, argv[1], i, &request);
    add(fetcher, (int)i, request);
  }
  return NULL; /* NOLINT(clang-analyzer-unix.Malloc): its watchers have it */
}

NAPI_MODULE_INIT() {
  EXPORT(fetchAll);
  return exports;
}
