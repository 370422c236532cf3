/* R 4.6 withdrew these three, and the rlang and vctrs that conda-forge built for R 4.5 call them. testthat needs both. */

#include <stddef.h>
#include <stdint.h>

struct vector {
  uint64_t flags;
  void *attributes, *next, *previous;
  ptrdiff_t length, capacity;
};

enum { SCALAR = 1 << 5, GROWABLE = 1 << 13 };

void SETLENGTH(struct vector *x, ptrdiff_t length) {
  x->length = length;
  x->flags &= ~(uint64_t)SCALAR;
}

void SET_TRUELENGTH(struct vector *x, ptrdiff_t capacity) {
  x->capacity = capacity;
}

void SET_GROWABLE_BIT(struct vector *x) {
  x->flags |= GROWABLE;
}
