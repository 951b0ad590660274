/*
 * The server task with its reads and writes submitted together through io_uring. libev keeps the timeouts.
 *
 * batched:   epoll finds the readable sockets; one call does an iteration's reads and another its writes.
 * multishot: no epoll; every socket has a standing read, and one call an iteration does everything.
 */
#include "program.h"
#include "ring.h"
#include "server.h"

enum { BUFFER_COUNT = 1024 };

static unsigned char buffers[BUFFER_COUNT][MAX_TOKENS];
static unsigned read_count;
static struct io_uring_buf_ring* free_buffers;

static void write_token(Pair* pair, const unsigned char* token) {
  enqueue((struct io_uring_sqe){.opcode = IORING_OP_SEND,
                                .flags = IOSQE_CQE_SKIP_SUCCESS,
                                .fd = pair->write_fd,
                                .addr = (uintptr_t)token,
                                .len = 1});
}

static void on_readable(EV_P_ ev_io* reader, UNUSED int revents) {
  Pair* pair = (Pair*)reader;
  enqueue((struct io_uring_sqe){.opcode = IORING_OP_RECV,
                                .fd = reader->fd,
                                .addr = (uintptr_t)buffers[read_count],
                                .len = MAX_TOKENS,
                                .user_data = (pair - server.pairs) * BUFFER_COUNT + read_count});
  read_count++;
}

static void on_batched_read(const struct io_uring_cqe* read) {
  handle_read(&server.pairs[read->user_data / BUFFER_COUNT], buffers[read->user_data % BUFFER_COUNT], read->res);
}

static void submit_reads(EV_P_ UNUSED ev_check* watcher, UNUSED int revents) {
  if (read_count == 0) return;
  submit(read_count);
  read_count = 0;
  for_each_completion(on_batched_read);
}

static void submit_writes(EV_P_ UNUSED ev_prepare* watcher, UNUSED int revents) { submit(0); }

static void start_batched(void) {
  static ev_check after_callbacks;
  static ev_prepare before_wait;
  ev_check_init(&after_callbacks, submit_reads);
  ev_set_priority(&after_callbacks, EV_MINPRI);
  ev_check_start(loop, &after_callbacks);
  ev_prepare_init(&before_wait, submit_writes);
  ev_prepare_start(loop, &before_wait);
}

static void give_buffer(unsigned id) {
  struct io_uring_buf* entry = &free_buffers->bufs[free_buffers->tail % BUFFER_COUNT];
  entry->addr = (uintptr_t)buffers[id];
  entry->len = MAX_TOKENS;
  entry->bid = id;
  __atomic_store_n(&free_buffers->tail, free_buffers->tail + 1, __ATOMIC_RELEASE);
}

static void keep_reading(Pair* pair) {
  enqueue((struct io_uring_sqe){.opcode = IORING_OP_RECV,
                                .flags = IOSQE_BUFFER_SELECT,
                                .ioprio = IORING_RECV_MULTISHOT,
                                .fd = pair->reader.fd,
                                .user_data = pair - server.pairs});
}

static void on_multishot_read(const struct io_uring_cqe* read) {
  Pair* pair = &server.pairs[read->user_data];
  unsigned id = read->flags >> IORING_CQE_BUFFER_SHIFT;
  handle_read(pair, buffers[id], read->res);
  give_buffer(id);
  if ((read->flags & IORING_CQE_F_MORE) == 0) keep_reading(pair);
}

static void turn_ring(EV_P_ UNUSED ev_idle* watcher, UNUSED int revents) {
  submit(server.travelling > 0);
  for_each_completion(on_multishot_read);
}

static void start_multishot(void) {
  static _Alignas(65536) struct io_uring_buf entries[BUFFER_COUNT];
  static ev_idle each_iteration;
  free_buffers = (struct io_uring_buf_ring*)entries;
  struct io_uring_buf_reg registration = {.ring_addr = (uintptr_t)entries, .ring_entries = BUFFER_COUNT};
  register_with_ring(IORING_REGISTER_PBUF_RING, &registration, 1);
  for (unsigned id = 0; id < BUFFER_COUNT; id++) give_buffer(id);
  for (int i = 0; i < server.pair_count; i++) keep_reading(&server.pairs[i]);
  ev_idle_init(&each_iteration, turn_ring);
  ev_idle_start(loop, &each_iteration);
}

int main(int argc, char** argv) {
  begin_program(argc, argv);
  open_ring();
  open_pairs(is_variant("batched") ? on_readable : NULL);
  if (is_variant("batched")) {
    start_batched();
  } else {
    start_multishot();
  }
  after_warm_up(pass_tokens);
  puts(outcome);
  return 0;
}
