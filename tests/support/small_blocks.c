#include "small_blocks.h"

#include "store/tables/cold_rows.h"

static _Atomic uint32_t limit = BLOCK_ROWS;
static _Atomic uint64_t splits;
static _Atomic uint64_t merges;

void small_blocks_begin(uint32_t most_rows) {
    limit = most_rows;
}

BlockChanges small_blocks_end(void) {
    limit = BLOCK_ROWS;
    return (BlockChanges){atomic_exchange(&splits, 0), atomic_exchange(&merges, 0)};
}

/* The linker's --wrap chooses the names. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
uint32_t __real_cold_capacity(uint32_t width);
uint32_t __wrap_cold_capacity(uint32_t width);
uint32_t __wrap_cold_capacity(uint32_t width) {
    return min_u32(__real_cold_capacity(width), limit);
}

bool __real_cold_rows_replace(ColdRows *cold, BlockList old, BlockList made, Node **retired);
bool __wrap_cold_rows_replace(ColdRows *cold, BlockList old, BlockList made, Node **retired);
bool __wrap_cold_rows_replace(ColdRows *cold, BlockList old, BlockList made, Node **retired) {
    if (!__real_cold_rows_replace(cold, old, made, retired)) return false;
    if (old.count && made.count > old.count) splits++;
    if (made.count && made.count < old.count) merges++;
    return true;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
