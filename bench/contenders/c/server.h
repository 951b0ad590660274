/* The server task, but for how bytes are read and written. It mirrors tasks/server.ts and tasks/sequences.ts. */
#ifndef BENCH_SERVER_H
#define BENCH_SERVER_H

#include <fcntl.h>
#include <stdint.h>
#include <sys/socket.h>

#include "program.h"

enum { MAX_TOKENS = 256, TIMEOUT_SECONDS = 60 };

typedef struct {
  ev_io reader; /* First, so that its address is the pair's. */
  ev_timer timeout;
  int write_fd;
} Pair;

static struct {
  Pair* pairs;
  int pair_count, token_count, travelling, requests, timeouts;
  uint32_t checksum;
  uint32_t states[MAX_TOKENS];
  int hops_left[MAX_TOKENS];
  unsigned char bytes[MAX_TOKENS];
  double setup;
} server;

/* Each program has its own. */
static void write_token(Pair* pair, const unsigned char* token);

static inline void forward(int token) {
  if (server.hops_left[token]-- > 0) {
    server.states[token] = server.states[token] * 1664525U + 1013904223U;
    write_token(&server.pairs[(server.states[token] >> 8) % server.pair_count], &server.bytes[token]);
  } else if (--server.travelling == 0) {
    ev_break(loop, EVBREAK_ONE);
  }
}

static inline void handle_read(Pair* pair, const unsigned char* tokens, long length) {
  require(length > 0, "read");
  ev_timer_again(loop, &pair->timeout);
  for (long i = 0; i < length; i++) {
    server.requests++;
    server.checksum += (uint32_t)(pair - server.pairs + 1) * (tokens[i] + 1U);
    forward(tokens[i]);
  }
}

static inline void on_pair_timeout(EV_P_ UNUSED ev_timer* timer, UNUSED int revents) { server.timeouts++; }

/* With no `on_readable`, libev does not watch the sockets. */
static inline void open_pairs(void (*on_readable)(EV_P_ ev_io*, int)) {
  double start = now();
  server.pair_count = parameter("pairs");
  server.token_count = parameter("tokens");
  server.pairs = allocate(server.pair_count, sizeof(Pair));
  for (Pair* pair = server.pairs; pair < server.pairs + server.pair_count; pair++) {
    int fds[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, fds) == 0, "socketpair");
    for (int end = 0; end < 2; end++) fcntl(fds[end], F_SETFL, O_NONBLOCK);
    pair->write_fd = fds[1];
    ev_io_init(&pair->reader, on_readable, fds[0], EV_READ);
    if (on_readable != NULL) ev_io_start(loop, &pair->reader);
    ev_timer_init(&pair->timeout, on_pair_timeout, TIMEOUT_SECONDS, TIMEOUT_SECONDS);
    ev_timer_start(loop, &pair->timeout);
  }
  ev_run(loop, EVRUN_NOWAIT);
  server.setup = lap(&start, server.pair_count);
}

static inline void pass_tokens(int hops) {
  double start = now();
  server.requests = 0;
  server.checksum = 0;
  server.travelling = server.token_count;
  for (int token = 0; token < server.token_count; token++) {
    server.states[token] = token + 1;
    server.hops_left[token] = hops;
    server.bytes[token] = token;
    forward(token);
  }
  ev_run(loop, 0);
  SET_OUTCOME("\"requests\":%d,\"checksum\":%u,\"timeouts\":%d", "\"request\":%f,\"setup\":%f", server.requests,
              server.checksum & 0x3fffffffU, server.timeouts, lap(&start, hops * server.token_count), server.setup);
}

#endif
