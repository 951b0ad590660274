/* Allocation for the arrays that grow with the number of watchers. Touching fresh memory page by page
   costs more than all else in making a timer, so large arrays ask for huge pages. */
#ifndef NODE_EV_LIBEV_LARGE_BLOCKS_H
#define NODE_EV_LIBEV_LARGE_BLOCKS_H

#include <stdlib.h>
#include <sys/mman.h>

enum { EVX_HUGE_PAGE = 2 << 20, EVX_LARGE_BLOCK = 1 << 20 };

/* Only a hint: the system may have none, or be set never to use them. */
static inline void evx_prefer_huge_pages(void* start, size_t size) {
#ifdef MADV_HUGEPAGE
  madvise(start, size, MADV_HUGEPAGE);
#endif
}

/* Like malloc; release with free. */
static inline void* evx_malloc(size_t size) {
  if (size < EVX_LARGE_BLOCK) return malloc(size);
  const size_t whole_pages = (size + EVX_HUGE_PAGE - 1) / EVX_HUGE_PAGE * EVX_HUGE_PAGE;
  void* block = NULL;
  if (posix_memalign(&block, EVX_HUGE_PAGE, whole_pages) != 0) return NULL;
  evx_prefer_huge_pages(block, whole_pages);
  return block;
}

#endif
