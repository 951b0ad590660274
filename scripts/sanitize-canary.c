/* An addon that commits the fault named by CANARY_FAULT as it loads, for a sanitizer to find. */
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

static volatile int shared = INT_MAX;
static int is_changed = 0;

static void* change_shared(void* unused) {
  shared = 0;
  __atomic_store_n(&is_changed, 1, __ATOMIC_RELAXED);
  return unused;
}

void* napi_register_module_v1(void* env, void* exports) {
  const char* fault = getenv("CANARY_FAULT");
  if (fault == NULL) return exports;
  if (strcmp(fault, "heap") == 0) {
    int* volatile block = malloc(sizeof(int));
    free(block);
    shared = *block; /* NOLINT(clang-analyzer-unix.Malloc): the planted fault */
  } else if (strcmp(fault, "integer") == 0) {
    shared = shared + 1;
  } else {
    pthread_t thread = 0;
    pthread_create(&thread, NULL, change_shared, env);
    /* Two writes in the very same instant can be missed. A relaxed load parts them, and orders nothing. */
    while (__atomic_load_n(&is_changed, __ATOMIC_RELAXED) == 0) sched_yield();
    change_shared(NULL);
    pthread_join(thread, NULL);
  }
  return exports;
}
