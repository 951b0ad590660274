#pragma once

#include <pthread.h>

#include <csignal>

#include "native/base/pinned.h"

namespace nev {

// While it exists, no signal is delivered to the calling thread.
class SignalsBlocked : Pinned {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &earlier_);
  }
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &earlier_, nullptr); }

 private:
  sigset_t earlier_{};
};

}  // namespace nev
