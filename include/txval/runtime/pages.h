/* Makes fresh memory cheap. Touching new 4 KiB pages costs more than filling them with rows, so
 * malloc is kept to one heap that grows in long strides, and that heap is given huge pages. Without
 * glibc, or without huge pages, all of this does nothing and the solver is only slower. */
#ifndef TXVAL_RUNTIME_PAGES_H
#define TXVAL_RUNTIME_PAGES_H

#include <stdint.h>

/* Once, at the start of main. */
void pages_configure(void);

/* Zeroed at first. */
typedef struct {
    char *advised_to;
} Pages;

/* Asks for huge pages for whatever the heap has grown by. One thread at a time, between batches;
 * a system call only after growth. */
void pages_advise(Pages *pages);

#endif
