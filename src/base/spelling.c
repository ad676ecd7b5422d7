#include "base/spelling.h"

#include <stdint.h>
#include <string.h>

/* A slip is a letter added, dropped or changed, or two that are swapped. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than `slips` */
static bool is_within(const char *a, const char *b, uint32_t slips) {
    while (*a && (*a | 0x20) == *b) a++, b++;
    if (!*a && !*b) return true;
    if (slips-- == 0) return false;
    return (*a && is_within(a + 1, b, slips)) || (*b && is_within(a, b + 1, slips)) ||
           (*a && *b && is_within(a + 1, b + 1, slips)) ||
           (*a && *b && a[1] == *b && b[1] == *a && is_within(a + 2, b + 2, slips));
}

bool is_near(const char *typed, const char *name) {
    if (*typed == '-') return false;
    return strncmp(typed, name, strlen(name)) == 0
               ? !strpbrk(typed, "./")
               : is_within(typed, name, strlen(name) > 4 ? 2 : 1);
}
