/* For "did you mean". Pure; any thread; O(length) for each way of making two slips. */
#ifndef TXVAL_BASE_SPELLING_H
#define TXVAL_BASE_SPELLING_H

#include <stdbool.h>

/* Whether `typed` is `name`, which is in lower case, but for a slip or two. */
bool is_near(const char *typed, const char *name);

#endif
