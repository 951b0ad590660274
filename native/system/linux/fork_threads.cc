#include <dirent.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <uv.h>

#include <algorithm>
#include <array>
#include <cinttypes>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <string>

#include "native/base/errors.h"
#include "native/system/host.h"
#include "native/system/linux/proc_file.h"

namespace nev::sys {

namespace {

// Node starts a scheduler and four helpers for V8 right after the main thread, and /proc lists
// threads in the order of their start.
constexpr size_t kLastHelperIndex = 5;
constexpr uint64_t kHelperTimeoutNs = 5'000'000'000;
constexpr uint64_t kOtherTimeoutNs = 10'000'000;
constexpr useconds_t kPauseUs = 100;

struct Survey {
  RestingThreads resting;
  bool isHelperRunning = false;
  bool isOtherRunning = false;
};

bool isRunning(const std::string& task) {
  ProcFile stat((task + "/stat").c_str());
  const char* line = stat.nextLine();
  // The state follows the thread's name, which may hold parentheses itself.
  const char* nameEnd = line != nullptr ? std::strrchr(line, ')') : nullptr;
  return nameEnd != nullptr && (nameEnd[2] == 'R' || nameEnd[2] == 'D');
}

struct SystemCall {
  // Negative if the thread is in none, or the kernel does not tell.
  long number = -1;
  uintptr_t firstArgument = 0;
};

SystemCall currentCall(const std::string& task) {
  ProcFile file((task + "/syscall").c_str());
  const char* line = file.nextLine();
  SystemCall call;
  const bool isKnown = line != nullptr && std::sscanf(line, "%ld %" SCNxPTR, &call.number, &call.firstArgument) == 2;
  return isKnown ? call : SystemCall{};
}

// V8's locks back off with nanosleep, so a thread in that call may be in the middle of a job.
bool isNapping(const SystemCall& call) { return call.number == SYS_nanosleep || call.number == SYS_clock_nanosleep; }

// In nanoseconds; 0 if the kernel does not tell.
uint64_t cpuTimeOf(const std::string& task) {
  ProcFile statistics((task + "/schedstat").c_str());
  const char* line = statistics.nextLine();
  return line != nullptr ? std::strtoull(line, nullptr, 10) : 0;
}

Survey surveyThreads() {
  const std::unique_ptr<DIR, int (*)(DIR*)> tasks(opendir("/proc/self/task"), closedir);
  if (!tasks) throw SystemError{"opendir", errno};
  const std::string self = std::to_string(syscall(SYS_gettid));
  Survey survey;
  size_t index = 0;
  while (const dirent* entry = readdir(tasks.get())) {
    if (entry->d_name[0] == '.') continue;
    const bool isHelper = index > 0 && index <= kLastHelperIndex;
    ++index;
    if (self == entry->d_name) continue;
    const std::string task = std::string("/proc/self/task/") + entry->d_name;
    const SystemCall call = currentCall(task);
    if (isHelper) survey.resting.helperTime += cpuTimeOf(task);
    if (call.number == SYS_futex) {
      survey.resting.futexes.push_back(call.firstArgument);
    } else if (isNapping(call) || isRunning(task)) {
      (isHelper ? survey.isHelperRunning : survey.isOtherRunning) = true;
    }
  }
  return survey;
}

}  // namespace

RestingThreads awaitRestingThreads() {
  const uint64_t start = uv_hrtime();
  RestingThreads earlier;
  for (;;) {
    Survey survey = surveyThreads();
    const uint64_t waited = uv_hrtime() - start;
    const bool isQuiet = !survey.isHelperRunning && (!survey.isOtherRunning || waited > kOtherTimeoutNs);
    // Two surveys in a row must agree, since a thread that was seen late may have woken one that was seen early.
    const bool isSame = survey.resting.futexes == earlier.futexes && survey.resting.helperTime == earlier.helperTime;
    if (isQuiet && isSame) return std::move(survey.resting);
    if (waited > kHelperTimeoutNs) throw SystemError{"fork", EAGAIN};
    earlier = std::move(survey.resting);
    if (!isQuiet) usleep(kPauseUs);
  }
}

#ifdef __GLIBC__

namespace {

// pthread_cond_t in glibc 2.25 to 2.40. Waiters are in two groups, each asleep on its `signals` word.
struct Condition {
  std::array<uint64_t, 2> sequences;
  std::array<uint32_t, 2> groupReferences;
  std::array<uint32_t, 2> groupSizes;
  uint32_t originalSize;
  uint32_t waiterReferences;
  std::array<uint32_t, 2> signals;
};
static_assert(sizeof(Condition) == sizeof(pthread_cond_t));
constexpr int kWaiterShift = 3;

bool isReadable(uintptr_t address) {
  const auto pageSize = static_cast<uintptr_t>(sysconf(_SC_PAGESIZE));
  unsigned char residence = 0;
  // NOLINTNEXTLINE(performance-no-int-to-ptr): the kernel gave the address as text.
  return mincore(reinterpret_cast<void*>(address & ~(pageSize - 1)), 1, &residence) == 0;
}

}  // namespace

void forgetLostWaiters(const RestingThreads& threads) {
  const auto waitersAt = [&](uintptr_t address) {
    return static_cast<uint32_t>(std::count(threads.futexes.begin(), threads.futexes.end(), address));
  };
  for (const uintptr_t futex : threads.futexes) {
    const uintptr_t firstSignals = futex & ~uintptr_t{7};
    const uintptr_t address = firstSignals - offsetof(Condition, signals);
    const std::array<uint32_t, 2> seen{waitersAt(firstSignals), waitersAt(firstSignals + sizeof(uint32_t))};
    // With all waiters in one group, no signal ever waits for them.
    if (seen[0] == 0 || seen[1] == 0 || !isReadable(address)) continue;
    // NOLINTNEXTLINE(performance-no-int-to-ptr): as above.
    auto* condition = reinterpret_cast<Condition*>(address);
    // If all three counts match the waiters that were seen, this memory is a condition variable with the layout above.
    if (condition->waiterReferences >> kWaiterShift != seen[0] + seen[1] ||
        condition->groupReferences[0] >> 1 != seen[0] || condition->groupReferences[1] >> 1 != seen[1]) {
      continue;
    }
    const uint32_t attributes = condition->waiterReferences & ((1U << kWaiterShift) - 1);
    *condition = Condition{};
    condition->waiterReferences = attributes;
  }
}

#else

void forgetLostWaiters(const RestingThreads& /*threads*/) {}

#endif

}  // namespace nev::sys
