/* Preloaded, this hides V8's checkpoint callbacks from dlsym, as in a runtime that has none. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stddef.h>
#include <string.h>

#ifdef __aarch64__
#define DLSYM_VERSION "GLIBC_2.17"
#else
#define DLSYM_VERSION "GLIBC_2.2.5"
#endif

void* dlsym(void* handle, const char* name) {
  void* (*real)(void*, const char*) = (void* (*)(void*, const char*))dlvsym(RTLD_NEXT, "dlsym", DLSYM_VERSION);
  return strstr(name, "MicrotasksCompletedCallback") != NULL ? NULL : real(handle, name);
}
