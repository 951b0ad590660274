/* An addon whose export is the number of bytes that malloc has given out, or 0 if only glibc could tell. */
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

int napi_create_double(void* env, double value, void** result);

void* napi_register_module_v1(void* env, void* exports) {
  double bytes = 0;
#if __GLIBC__ * 100 + __GLIBC_MINOR__ >= 233
  const struct mallinfo2 info = mallinfo2();
  bytes = (double)(info.uordblks + info.hblkhd);
#endif
  napi_create_double(env, bytes, &exports);
  return exports;
}
