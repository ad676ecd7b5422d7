/* Makes cold blocks small, so that a few rows fill several, in a program that is linked with
 * SMALL_BLOCKS_LDFLAGS. Neither call is for while a database has rows. */
#ifndef TXVAL_TESTS_SUPPORT_SMALL_BLOCKS_H
#define TXVAL_TESTS_SUPPORT_SMALL_BLOCKS_H

#include <stdint.h>

/* How often the store has replaced some blocks with more, and with fewer. */
typedef struct {
    uint64_t splits;
    uint64_t merges;
} BlockChanges;

/* No new block will have more rows than this, which is at least 2. */
void small_blocks_begin(uint32_t most_rows);
BlockChanges small_blocks_end(void);

#endif
