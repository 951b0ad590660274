/* kqueue(2), as far as libev and node-ev use it. The numbers are those of macOS. */
#ifndef NODE_EV_TEST_SYS_EVENT_H
#define NODE_EV_TEST_SYS_EVENT_H

#include <stdint.h>
#include <time.h>

struct kevent {
  uintptr_t ident;
  int16_t filter;
  uint16_t flags;
  uint32_t fflags;
  intptr_t data;
  void* udata;
};

#define EV_SET(event, ident_, filter_, flags_, fflags_, data_, udata_) \
  do {                                                                 \
    struct kevent* target = (event);                                   \
    target->ident = (ident_);                                          \
    target->filter = (filter_);                                        \
    target->flags = (flags_);                                          \
    target->fflags = (fflags_);                                        \
    target->data = (data_);                                            \
    target->udata = (udata_);                                          \
  } while (0)

#define EVFILT_READ (-1)
#define EVFILT_WRITE (-2)
#define EVFILT_TIMER (-7)

#define EV_ADD 0x0001
#define EV_DELETE 0x0002
#define EV_ENABLE 0x0004
#define EV_ONESHOT 0x0010
#define EV_ERROR 0x4000
#define EV_EOF 0x8000

#define NOTE_USECONDS 0x0002
#define NOTE_CRITICAL 0x0020
#define NOTE_MACH_CONTINUOUS_TIME 0x0080

#ifdef __cplusplus
extern "C" {
#endif

__attribute__((visibility("default"))) int kqueue(void);
__attribute__((visibility("default"))) int kevent(int queue, const struct kevent* changes, int change_count,
                                                  struct kevent* events, int event_count,
                                                  const struct timespec* timeout);

#ifdef __cplusplus
}
#endif

#endif
