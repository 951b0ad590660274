// Starts programs, at a cost that does not grow with the heap.
#include <fcntl.h>

#include <cstring>
#include <string>
#include <vector>

#include "native/loop/exports.h"
#include "native/loop/worker_children.h"
#include "native/net/descriptors.h"
#include "native/process/launch.h"
#include "native/system/processes.h"

extern "C" char** environ;  // NOLINT(readability-redundant-declaration): only glibc's headers declare it.

namespace nev {
namespace {

// Strings as execve takes them. They are copied, since the child of a fork may lack V8's memory.
class StringArray : Pinned {
 public:
  // Each string in `text` ends in a zero byte.
  explicit StringArray(Bytes text) : text_(text.data, text.data + text.size) {
    if (!text_.empty() && text_.back() != '\0') throw Misuse{"a string without its end"};
    for (size_t at = 0; at < text_.size(); at += std::strlen(&text_[at]) + 1) strings_.push_back(&text_[at]);
    strings_.push_back(nullptr);
  }

  char* const* get() const { return strings_.data(); }

 private:
  std::string text_;
  std::vector<char*> strings_;
};

// Programs expect their standard streams to block. A listening socket is left alone, since the parent may go on
// accepting from it and shares the flag.
void makeBlocking(int fd) {
  const int flags = fd < 0 ? 0 : fcntl(fd, F_GETFL);
  if ((flags & O_NONBLOCK) != 0 && !isListening(fd)) fcntl(fd, F_SETFL, flags & ~O_NONBLOCK);
}

// posix_spawn serves the common case. It gives no terminal and changes no ids. After any failure the fork is tried,
// which runs a script with no `#!` line, goes on along PATH, and knows which step has failed.
std::optional<pid_t> trySpawnWithoutFork(const Launch& launch) {
  if (sys::kHasVfork || launch.uid || launch.gid || launch.session == layout::SESSION_TERMINAL) return std::nullopt;
  for (char* const* path = launch.paths; *path != nullptr; ++path) {
    // Such a path counts from the child's directory.
    if (**path != '/' && launch.directory != nullptr) break;
    if (isAbsent(*path)) continue;
    return sys::spawnWithoutFork(*path, launch.arguments, launch.environment, launch.directory, launch.fds,
                                 launch.session == layout::SESSION_NEW);
  }
  return std::nullopt;
}

// `numbers` are 32-bit integers: the session, the uid, the gid, and then the descriptors. Returns the pid.
int spawnProgram(Environment& environment, Bytes paths, Bytes arguments, Bytes variables, bool inheritsVariables,
                 Bytes directory, Bytes numbers) {
  constexpr size_t kSettings = 3;
  const auto* values = reinterpret_cast<const int32_t*>(numbers.data);
  const size_t count = numbers.size / sizeof(int32_t);
  if (count <= kSettings + STDERR_FILENO || arguments.size == 0) throw Misuse{"no program to start"};
  const StringArray pathList(paths);
  const StringArray argumentList(arguments);
  const StringArray variableList(variables);
  const StringArray directoryList(directory);
  const Launch launch{pathList.get(),
                      argumentList.get(),
                      inheritsVariables ? environ : variableList.get(),
                      *directoryList.get(),
                      {values + kSettings, values + count},
                      values[0],
                      values[1] < 0 ? std::nullopt : std::optional<uid_t>(values[1]),
                      values[2] < 0 ? std::nullopt : std::optional<gid_t>(values[2])};
  for (int target = 0; target <= STDERR_FILENO; ++target) makeBlocking(launch.fds[target]);
  const std::optional<pid_t> started = trySpawnWithoutFork(launch);
  const pid_t pid = started ? *started : forkAndExecute(launch);
  if (environment.isWorker()) addWorkerChild(pid);
  return pid;
}

}  // namespace

void exportSpawn(Exports& exports) { exports.add<spawnProgram>("spawn"); }

}  // namespace nev
