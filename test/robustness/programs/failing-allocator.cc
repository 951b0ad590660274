// Preloaded, this fails allocations that the addon itself makes. ALLOCATIONS_LEFT says how many succeed
// first, and is counted down. At "0" one fails and it becomes "-1"; at "-2" all fail.
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <string>

namespace {

constexpr const char* kVariable = "ALLOCATIONS_LEFT";
const pthread_t mainThread = pthread_self();

bool isInAddon(void* address) {
  const auto contains = [](dl_phdr_info* library, size_t /*size*/, void* wanted) {
    if (std::strstr(library->dlpi_name, ".node") == nullptr) return 0;
    for (int i = 0; i < library->dlpi_phnum; ++i) {
      const auto& segment = library->dlpi_phdr[i];
      if (reinterpret_cast<uintptr_t>(wanted) - library->dlpi_addr - segment.p_vaddr < segment.p_memsz) return 1;
    }
    return 0;
  };
  return dl_iterate_phdr(contains, address) != 0;
}

bool mustFail(void* caller) {
  if (pthread_self() != mainThread) return false;
  const char* setting = std::getenv(kVariable);
  const long left = setting == nullptr ? -1 : std::strtol(setting, nullptr, 10);
  if (left == -1 || !isInAddon(caller)) return false;
  if (left >= 0) setenv(kVariable, std::to_string(left - 1).c_str(), 1);
  if (left <= 0) errno = ENOMEM;
  return left <= 0;
}

template <typename Function>
Function* original(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, misc-new-delete-overloads, cert-dcl54-cpp)
void* realloc(void* block, size_t size) noexcept {
  static auto* const real = original<void*(void*, size_t)>("realloc");
  return mustFail(__builtin_return_address(0)) ? nullptr : real(block, size);
}

void* calloc(size_t count, size_t size) noexcept {
  static auto* const real = original<void*(size_t, size_t)>("calloc");
  return mustFail(__builtin_return_address(0)) ? nullptr : real(count, size);
}

// A prebuild has its own operator new, which comes here.
void* malloc(size_t size) noexcept {
  static auto* const real = original<void*(size_t)>("malloc");
  return mustFail(__builtin_return_address(0)) ? nullptr : real(size);
}

void* operator new(size_t size) {
  static auto* const real = original<void*(size_t)>("_Znwm");
  if (mustFail(__builtin_return_address(0))) throw std::bad_alloc();
  return real(size);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name, misc-new-delete-overloads, cert-dcl54-cpp)
