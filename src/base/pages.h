/* Makes fresh memory cheap. Touching new 4 KiB pages costs more than filling them with rows, so
 * malloc is kept to one heap that grows in long strides, and that heap is given huge pages. Without
 * glibc, or without huge pages, all of this does nothing and the solver is only slower. */
#ifndef TXVAL_BASE_PAGES_H
#define TXVAL_BASE_PAGES_H

#include <stdatomic.h>

/* Once, at the start of main. */
void pages_configure(void);

/* Zeroed at first. */
typedef struct {
    atomic_bool is_busy; /* guards the rest */
    char *advised_to;
    char *touched_to;
} Pages;

/* Asks for huge pages for whatever the heap has grown by, and touches the next few MiB of it, so
 * that the writer will not have to wait for them. Any thread, between batches; it never waits for
 * another, and is a fraction of a microsecond unless the heap has grown. */
void pages_prepare(Pages *pages);

#endif
