/* Prints what a kqueue does in each situation, a line each. It runs on any implementation. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/event.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static int queue;
static int ends[2];

static int change(int ident, int filter, int flags, unsigned filter_flags, int data) {
  struct kevent event;
  EV_SET(&event, ident, filter, flags, filter_flags, data, NULL);
  return kevent(queue, &event, 1, NULL, 0, NULL) < 0 ? errno : 0;
}

static int watch(int fd, int filter) { return change(fd, filter, EV_ADD, 0, 0); }

static void show_error(const char* name, int error) { printf("%s: %s\n", name, error ? strerrorname_np(error) : "ok"); }

static void show_within(const char* name, int seconds) {
  struct kevent events[4];
  const struct timespec timeout = {seconds, 0};
  const int count = kevent(queue, NULL, 0, events, 4, &timeout);
  printf("%s:%s", name, count > 0 ? "" : " nothing");
  for (int i = 0; i < count; ++i) {
    const int filter = events[i].filter;
    printf(" %s%s",
           filter == EVFILT_READ    ? "read"
           : filter == EVFILT_WRITE ? "write"
                                    : "timer",
           events[i].flags & EV_EOF ? "+eof" : "");
  }
  puts("");
}

static void show(const char* name) { show_within(name, 0); }

static void begin(void) {
  queue = kqueue();
  socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
}

static void put(int fd) {
  if (write(fd, "x", 1) != 1) perror("write");
}

static void take(int fd) {
  char byte;
  if (read(fd, &byte, 1) != 1) perror("read");
}

static void probe_sockets(void) {
  begin();
  watch(ends[0], EVFILT_READ);
  show("idle socket");
  put(ends[1]);
  struct pollfd entry = {queue, POLLIN, 0};
  printf("queue is readable: %d\n", poll(&entry, 1, 0));
  show("socket with input");
  show("asked again");
  show_error("added twice", watch(ends[0], EVFILT_READ));
  take(ends[0]);
  show("drained");
  close(ends[1]);
  show("peer closed");
  change(ends[0], EVFILT_READ, EV_DELETE, 0, 0);
  show("deleted");
  show_error("deleted twice", change(ends[0], EVFILT_READ, EV_DELETE, 0, 0));
  begin();
  watch(ends[0], EVFILT_WRITE);
  show("socket with room");
  show_error("closed descriptor", watch(999, EVFILT_READ));
}

static void probe_closing(void) {
  begin();
  watch(ends[0], EVFILT_READ);
  put(ends[1]);
  dup(ends[0]);
  close(ends[0]);
  show("closed while open elsewhere");
}

static void probe_files(void) {
  begin();
  const int file = open("file", O_RDWR | O_CREAT, 0600);
  put(file);
  lseek(file, 0, SEEK_SET);
  watch(file, EVFILT_READ);
  show("file");
  take(file);
  show("file at its end");

  begin();
  mkfifo("fifo", 0600);
  const int reader = open("fifo", O_RDONLY | O_NONBLOCK);
  const int writer = open("fifo", O_WRONLY);
  watch(reader, EVFILT_READ);
  put(writer);
  show("fifo");
  take(reader);
  close(writer);
  show("fifo at its end");
  show_error("/dev/null", watch(open("/dev/null", O_RDONLY), EVFILT_READ));
}

static void probe_timer(void) {
  begin();
  change(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, NOTE_USECONDS, 250);
  show_within("timer", 10);
  show("timer again");
}

static void probe_nesting(void) {
  const int inner = kqueue();
  const int middle = kqueue();
  const int outer = kqueue();
  queue = inner;
  watch(kqueue(), EVFILT_READ);
  queue = outer;
  watch(kqueue(), EVFILT_READ);
  queue = middle;
  show_error("a queue that has a queue", watch(inner, EVFILT_READ));
  queue = outer;
  show_error("a deeper queue, after a shallow one", watch(middle, EVFILT_READ));
}

static void probe_fork(void) {
  begin();
  int status = 0;
  fflush(stdout);
  const pid_t pid = fork();
  if (pid == 0) _exit(fcntl(queue, F_GETFD) >= 0);
  waitpid(pid, &status, 0);
  printf("child has the queue: %d\n", WEXITSTATUS(status));
}

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  probe_sockets();
  probe_files();
  probe_timer();
  probe_fork();
  probe_closing();
  probe_nesting();
  return 0;
}
