// Runs getaddrinfo on a thread of its own. Node's thread pool would deliver the result on Node's loop, which stands
// still during a blocking run, and a worker could not end until the look-up had finished. This thread shares only a
// socket with the calling thread, which may therefore end at any time.
#include <netdb.h>
#include <pthread.h>
#include <sys/socket.h>
#include <uv.h>

#include <array>
#include <memory>
#include <string>

#include "native/base/descriptor.h"
#include "native/loop/exports.h"
#include "native/net/descriptors.h"
#include "native/signals/signals_blocked.h"
#include "native/system/system.h"

namespace nev {
namespace {

struct Question {
  std::string host;
  Descriptor answers;
};

// Converts a getaddrinfo status to libuv's error number, from which Node derives the error's code.
int lookupErrno(int status) {
  switch (status) {
    case EAI_SYSTEM:
      return errno != 0 ? -errno : UV_EAI_FAIL;
    case EAI_AGAIN:
      return UV_EAI_AGAIN;
    case EAI_MEMORY:
      return UV_EAI_MEMORY;
#ifdef EAI_NODATA
    case EAI_NODATA:
      return UV_EAI_NODATA;
#endif
    case EAI_NONAME:
      return UV_EAI_NONAME;
    default:
      return UV_EAI_FAIL;
  }
}

// Returns a negative error number, or "0" followed by the addresses, separated by spaces.
std::string resolveHost(const std::string& host) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const int status = getaddrinfo(host.c_str(), nullptr, &hints, &first);
  if (status != 0) return std::to_string(lookupErrno(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> list(first, freeaddrinfo);
  std::string answer = "0";
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    std::array<char, NI_MAXHOST> digits{};
    if (getnameinfo(each->ai_addr, each->ai_addrlen, digits.data(), digits.size(), nullptr, 0, NI_NUMERICHOST) == 0) {
      answer.append(" ").append(digits.data());
    }
  }
  return answer;
}

void* answerQuestion(void* argument) {
  const std::unique_ptr<Question> question(static_cast<Question*>(argument));
  try {
    // A newline marks the end, since a forked child may keep the socket open. With no reader, the send just fails.
    const std::string answer = resolveHost(question->host) + "\n";
    send(question->answers.get(), answer.data(), answer.size(), 0);
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the reader sees end of file.
  }
  shutdown(question->answers.get(), SHUT_WR);
  return nullptr;
}

// Returns the socket that the answer comes on.
int startLookup(Bytes host) {
  auto [ours, theirs] = sys::openSocketPair();
  setNonblocking(theirs.get(), false);
  auto question = std::make_unique<Question>(Question{std::string(host.data, host.size), std::move(theirs)});

  // The thread inherits the mask, and so takes no signal that is meant for the program, and no SIGPIPE.
  const SignalsBlocked blocked;
  pthread_t thread{};
  const int error = pthread_create(&thread, nullptr, answerQuestion, question.get());
  if (error != 0) throw SystemError{"pthread_create", error};
  question.release();  // NOLINT(bugprone-unused-return-value): the thread owns it now.
  pthread_detach(thread);
  return ours.release();
}

}  // namespace

void exportLookup(Exports& exports) { exports.add<startLookup>("startLookup"); }

}  // namespace nev
