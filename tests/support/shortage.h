/* Makes the store's allocations fail, in a program that is linked with SHORTAGE_LDFLAGS. */
#ifndef TXVAL_TESTS_SUPPORT_SHORTAGE_H
#define TXVAL_TESTS_SUPPORT_SHORTAGE_H

#include <stdint.h>

/* Numbers the allocations from 0 again. Those from `first` to `last` will fail. */
void shortage_begin(uint64_t first, uint64_t last);
/* Returns how many were asked for since it began. */
uint64_t shortage_end(void);

/* The bytes that have been taken from any Pool and not given back, modulo 2^64. Texts, payloads,
 * records and long entries lie there, where no sanitizer would see them leak. */
uint64_t shortage_pooled_bytes(void);

#endif
